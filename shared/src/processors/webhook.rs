//! Standard Webhooks, for every other system.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::policy::Secret;

const SHORTEST_KEY: usize = 24;

pub fn signing_key(secret: &Secret) -> Result<Vec<u8>, String> {
    let encoded = secret.0.strip_prefix("whsec_").unwrap_or(&secret.0);
    BASE64_STANDARD.decode(encoded).ok().filter(|key| key.len() >= SHORTEST_KEY).ok_or_else(|| {
        format!("write whsec_ and the base64 of {SHORTEST_KEY} or more random bytes: `openssl rand -base64 32`")
    })
}
