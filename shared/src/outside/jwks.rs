//! The issuer's public keys, cached.

use std::time::{Duration, Instant};

use jsonwebtoken::{Algorithm, DecodingKey};
use serde_json::Value;
use tokio::sync::Mutex;

use super::clients::Clients;
use super::reply::Reply;
use crate::base::Result;
use crate::base::time::Time;

const FRESH_FOR: Duration = Duration::from_secs(600);
/// A forged `kid` must not make us hammer the issuer.
const REFETCH_AFTER: Duration = Duration::from_secs(60);
/// How long old keys serve while the issuer is down.
const USABLE_FOR: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub struct KeyCache(Mutex<Cache>);

#[derive(Default)]
struct Cache {
    /// As JSON, so that a key of a kind that we do not know spoils no other.
    keys: Vec<Value>,
    fetched: Option<Moment>,
    tried: Option<Moment>,
}

/// By both clocks, since the local stack's may stand still.
#[derive(Clone, Copy)]
struct Moment(Instant, Time);

impl KeyCache {
    /// `None` if the issuer has no such key for this algorithm.
    pub async fn key(
        &self,
        clients: Clients<'_>,
        url: &str,
        id: Option<&str>,
        algorithm: Algorithm,
    ) -> Result<Option<DecodingKey>> {
        let now = clients.clock.now();
        let is_within = |moment: Option<Moment>, age| {
            moment.is_some_and(|Moment(instant, time)| {
                instant.elapsed().max((now - time).to_std().unwrap_or_default()) < age
            })
        };
        let mut cache = self.0.lock().await;
        let is_known = is_within(cache.fetched, FRESH_FOR) && cache.find(id, algorithm).is_some();
        let is_usable = is_within(cache.fetched, USABLE_FOR);
        if !(is_known || (is_usable && is_within(cache.tried, REFETCH_AFTER))) {
            cache.tried = Some(Moment(Instant::now(), now));
            match fetch(clients, url).await {
                Ok(keys) => (cache.keys, cache.fetched) = (keys, cache.tried),
                Err(error) if is_usable && cache.find(id, algorithm).is_some() => {
                    tracing::warn!(%error, "using older session keys")
                }
                Err(error) => return Err(error),
            }
        }
        Ok(cache.find(id, algorithm))
    }
}

impl Cache {
    /// A token with no `kid` fits only if there is no choice.
    fn find(&self, id: Option<&str>, algorithm: Algorithm) -> Option<DecodingKey> {
        let (kind, name) = match algorithm {
            Algorithm::RS256 => ("RSA", "RS256"),
            Algorithm::ES256 => ("EC", "ES256"),
            Algorithm::EdDSA => ("OKP", "EdDSA"),
            _ => return None,
        };
        let allows = |key: &Value, field: &str, value: &str| key[field].is_null() || key[field] == value;
        let mut fitting = self.keys.iter().filter(|key| {
            key["kty"] == kind
                && allows(key, "alg", name)
                && allows(key, "use", "sig")
                && id.is_none_or(|id| key["kid"] == id)
        });
        let key = fitting.next().filter(|_| id.is_some() || fitting.next().is_none())?;
        DecodingKey::from_jwk(&serde_json::from_value(key.clone()).ok()?).ok()
    }
}

async fn fetch(clients: Clients<'_>, url: &str) -> Result<Vec<Value>> {
    let reply = Reply::to("fetching the session keys", clients.http.client()?.get(url), 1).await?.success()?;
    reply.json["keys"].as_array().cloned().ok_or_else(|| reply.unexpected())
}
