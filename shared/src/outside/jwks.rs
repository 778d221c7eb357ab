//! Fetches and caches the public keys with which an issuer signs session tokens.

use std::time::{Duration, Instant};

use jsonwebtoken::{Algorithm, DecodingKey};
use serde_json::Value;
use tokio::sync::Mutex;

use super::clients::Clients;
use super::reply::Reply;
use crate::base::Result;
use crate::base::time::Time;

const FRESH_FOR: Duration = Duration::from_secs(600);
/// The least time between fetches while the cache is usable, so that forged `kid`s cannot flood the issuer with calls.
const REFETCH_AFTER: Duration = Duration::from_secs(60);
/// How long cached keys stay usable while the issuer is down.
const USABLE_FOR: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub struct KeyCache(Mutex<Cache>);

#[derive(Default)]
struct Cache {
    /// The keys, kept as JSON so that one key of an unknown type does not make the others unreadable.
    keys: Vec<Value>,
    fetched: Option<Moment>,
    tried: Option<Moment>,
}

/// A time on both the monotonic clock and the deployment's clock, because the local stack's clock may stand still.
#[derive(Clone, Copy)]
struct Moment(Instant, Time);

impl KeyCache {
    /// Returns the issuer's key with this id for this algorithm, or `None` if the issuer has no such key.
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
                Ok(keys) => {
                    cache.keys = keys;
                    cache.fetched = cache.tried;
                }
                Err(error) if is_usable && cache.find(id, algorithm).is_some() => {
                    tracing::warn!(%error, "the session keys could not be fetched, so the cached keys are used")
                }
                Err(error) => return Err(error),
            }
        }
        Ok(cache.find(id, algorithm))
    }
}

impl Cache {
    /// Finds a cached key. A token with no `kid` gets a key only if exactly one key fits its algorithm.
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
