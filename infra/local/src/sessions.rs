//! Plays the app's sign-in service: issues sessions that the policy's `[auth]` accepts.

use std::time::Duration;

use anyhow::{Context, Result};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use axum::body::Body;
use axum::http::header::{AUTHORIZATION, COOKIE, HOST};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use chrono::{TimeDelta, Utc};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use offramp::time::Time;
use offramp::unstable::model::{Policy, SessionCheck};
use offramp::unstable::outside::json_path::put;
use offramp::value::Binary;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::directory::Directory;

const FILE: &str = "session-key.json";
const KEY_ID: &str = "offramp-local";
/// What a session starts with where the policy has a `session_url`. The reply to give follows.
const OURS: &str = "offramp-local.";
/// Long enough to outlive any journey of the clock.
const LASTS: TimeDelta = TimeDelta::days(36_500);

pub struct Sessions {
    key: EncodingKey,
    /// The policy's own `jwks_url` or `session_url`, where the stack may call it. Its sessions count beside ours.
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

    pub fn sign_in(&self, policy: &Policy, subject: &str, email: Option<&str>, now: Time) -> Result<String> {
        let auth = &policy.auth;

        let mut claims = json!({});
        put(&mut claims, &auth.claims.id, subject.into());
        put(&mut claims, auth.claims.signed_in_at.as_deref().unwrap_or("auth_time"), now.timestamp().into());
        if let Some(email) = email {
            put(&mut claims, &auth.claims.email, email.into());
            put(&mut claims, &auth.claims.email_verified, true.into());
        }
        let SessionCheck::Token(rules) = &auth.check else {
            return Ok(format!("{OURS}{}", BASE64_URL_SAFE_NO_PAD.encode(claims.to_string())));
        };
        claims["iss"] = rules.issuer.clone().into();
        claims["aud"] = rules.audience.clone().into();
        claims["iat"] = now.timestamp().into();
        claims["exp"] = (now.max(Utc::now()) + LASTS).timestamp().into();
        if let Some(party) = rules.parties.first() {
            claims["azp"] = party.clone().into();
        }
        Ok(match (&rules.secret, &rules.jwks_url) {
            (Some(secret), None) => {
                jsonwebtoken::encode(&Header::default(), &claims, &EncodingKey::from_secret(secret.0.as_bytes())?)?
            }
            _ => {
                let mut header = Header::new(Algorithm::ES256);
                header.kid = Some(KEY_ID.to_owned());
                jsonwebtoken::encode(&header, &claims, &self.key)?
            }
        })
    }

    /// Plays the policy's `session_url`. A session that is not ours is for the app itself to judge.
    pub async fn who(&self, mut headers: HeaderMap) -> Response {
        let sent = [AUTHORIZATION, COOKIE].map(|name| headers.get(name).and_then(|value| value.to_str().ok()));
        let ours = sent.into_iter().flatten().find_map(|value| value.split_once([' ', '='])?.1.strip_prefix(OURS));
        match (ours.and_then(|encoded| BASE64_URL_SAFE_NO_PAD.decode(encoded).ok()), &self.upstream) {
            (Some(session), _) => session.into_response(),
            (None, None) => "null".into_response(),
            (None, Some(url)) => {
                headers.remove(HOST);
                relay(url, headers).await.unwrap_or_else(|error| {
                    tracing::warn!("the app's session_url failed: {error}");
                    StatusCode::BAD_GATEWAY.into_response()
                })
            }
        }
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

fn client() -> reqwest::Result<reqwest::Client> {
    reqwest::Client::builder().redirect(reqwest::redirect::Policy::none()).no_proxy().build()
}

async fn relay(url: &str, headers: HeaderMap) -> reqwest::Result<Response> {
    let reply = client()?.get(url).headers(headers).send().await?;
    Ok(Response::<reqwest::Body>::from(reply).map(Body::new))
}

async fn fetch(url: &str) -> reqwest::Result<KeySet> {
    client()?.get(url).timeout(Duration::from_secs(3)).send().await?.error_for_status()?.json().await
}
