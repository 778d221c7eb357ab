//! Holds credentials, and decodes a webhook's signing key.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

const SHORTEST_KEY: usize = 24;

/// A credential, or its ARN in Secrets Manager. Debug output does not show the value.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(pub String);

impl Secret {
    pub fn is_arn(&self) -> bool {
        self.0.starts_with("arn:") && self.0.contains(":secretsmanager:")
    }
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// Decodes the key in a webhook's secret. The error explains how to write a valid secret.
pub fn signing_key(secret: &Secret) -> Result<Vec<u8>, String> {
    let encoded = secret.0.strip_prefix("whsec_").unwrap_or(&secret.0);
    BASE64_STANDARD.decode(encoded).ok().filter(|key| key.len() >= SHORTEST_KEY).ok_or_else(|| {
        format!("write whsec_ followed by {SHORTEST_KEY} or more random bytes in base64: `openssl rand -base64 32`")
    })
}
