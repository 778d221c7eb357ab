//! Plays the app's sign-in service: issues sessions that the policy's `[auth]` accepts.

use std::time::Duration;

use anyhow::{Context, Result};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use chrono::{TimeDelta, Utc};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use offramp::policy::{Auth, SessionKeys};
use offramp::time::Time;
use offramp::value::Binary;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::directory::Directory;

const FILE: &str = "session-key.json";
const KEY_ID: &str = "offramp-local";
/// Long enough to outlive any journey of the clock.
const LASTS: TimeDelta = TimeDelta::days(36_500);

pub struct Sessions {
    key: EncodingKey,
    /// The policy's own JWKS, where the stack may call it. Its keys are served beside ours.
    upstream: Option<String>,
}

#[derive(Deserialize)]
struct KeySet {
    keys: Vec<Value>,
}

impl Sessions {
    pub fn open(directory: &Directory, upstream: Option<String>) -> Result<Self> {
        let der = match directory.load::<Binary>(FILE)? {
            Some(der) => der,
            None => {
                let pair = EcdsaKeyPair::generate_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, &SystemRandom::new())
                    .context("cannot make a signing key")?;
                let der = Binary(pair.as_ref().to_vec());
                directory.save(FILE, &der)?;
                der
            }
        };
        Ok(Self { key: EncodingKey::from_ec_der(&der.0), upstream })
    }

    pub fn sign_in(&self, auth: &Auth, subject: &str, email: Option<&str>, now: Time) -> Result<String> {
        let mut claims = json!({
            "iss": auth.issuer,
            "aud": auth.audience,
            "sub": subject,
            "iat": now.timestamp(),
            "auth_time": now.timestamp(),
            "exp": (now.max(Utc::now()) + LASTS).timestamp(),
        });
        if let Some(email) = email {
            claims["email"] = email.into();
            claims["email_verified"] = true.into();
        }
        Ok(match &auth.keys {
            SessionKeys::Secret(secret) => {
                jsonwebtoken::encode(&Header::default(), &claims, &EncodingKey::from_secret(secret.0.as_bytes())?)?
            }
            SessionKeys::Jwks(_) => {
                let mut header = Header::new(Algorithm::ES256);
                header.kid = Some(KEY_ID.to_owned());
                jsonwebtoken::encode(&header, &claims, &self.key)?
            }
        })
    }

    pub async fn jwks(&self) -> Result<Value> {
        let mut ours = Jwk::from_encoding_key(&self.key, Algorithm::ES256)?;
        ours.common.key_id = Some(KEY_ID.to_owned());
        let mut keys = vec![serde_json::to_value(ours)?];
        if let Some(url) = &self.upstream {
            match fetch(url).await {
                Ok(theirs) => keys.extend(theirs.keys),
                Err(error) => tracing::warn!("only this stack's own sessions will do, since {url} failed: {error}"),
            }
        }
        Ok(json!({ "keys": keys }))
    }
}

async fn fetch(url: &str) -> reqwest::Result<KeySet> {
    let client = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none()).no_proxy().build()?;
    client.get(url).timeout(Duration::from_secs(3)).send().await?.error_for_status()?.json().await
}
