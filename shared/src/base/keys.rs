//! Derives every key from `OFFRAMP_SECRET`. The labels are part of the stored formats, so they must never change.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use aws_lc_rs::signature::Ed25519KeyPair;
use aws_lc_rs::{hmac, rand};

use super::error::{Error, Result};

const SHORTEST_SECRET: usize = 32;
const SALT_BYTES: usize = 16;

#[derive(Clone)]
pub struct Keys(hmac::Key);

impl Keys {
    pub fn new(secret: &str) -> Result<Self> {
        if secret.len() < SHORTEST_SECRET {
            return Err(Error::Config(format!(
                "OFFRAMP_SECRET must have {SHORTEST_SECRET} bytes or more; make one with `openssl rand -hex 32`"
            )));
        }
        Ok(Self(hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes())))
    }

    /// Returns the HMAC of `parts` in hex. It serves as a stable name that reveals nothing about them.
    pub fn digest(&self, label: &str, parts: &[&str]) -> String {
        let parts: Vec<&[u8]> = parts.iter().map(|part| part.as_bytes()).collect();
        hex::encode(mac(&self.0, label, &parts))
    }

    /// Encrypts `bytes`, so that they open only with the same `context`.
    pub fn seal(&self, context: &str, mut bytes: Vec<u8>) -> Result<Vec<u8>> {
        let salt = random::<SALT_BYTES>()?;
        let (key, nonce) = self.cipher(&salt).ok_or_else(broken)?;
        key.seal_in_place_append_tag(nonce, Aad::from(context), &mut bytes).map_err(|_| broken())?;
        Ok([&salt[..], &bytes].concat())
    }

    /// Decrypts a result of [`Self::seal`]. Returns `None` if it was altered, or sealed with another secret or context.
    pub fn open(&self, context: &str, sealed: &[u8]) -> Option<Vec<u8>> {
        let (salt, bytes) = sealed.split_at_checked(SALT_BYTES)?;
        let (key, nonce) = self.cipher(salt)?;
        key.open_in_place(nonce, Aad::from(context), &mut bytes.to_vec()).ok().map(|plain| plain.to_vec())
    }

    /// Derives a key for one message from its salt. No key is used twice, so the nonce can be constant, and one secret
    /// can seal any number of messages.
    fn cipher(&self, salt: &[u8]) -> Option<(LessSafeKey, Nonce)> {
        let key = UnboundKey::new(&AES_256_GCM, mac(&self.0, "seal", &[salt]).as_ref()).ok()?;
        Some((LessSafeKey::new(key), Nonce::assume_unique_for_key([0; NONCE_LEN])))
    }

    pub fn receipt_signer(&self) -> Result<Ed25519KeyPair> {
        Ed25519KeyPair::from_seed_unchecked(mac(&self.0, "receipt", &[]).as_ref()).map_err(|_| broken())
    }
}

/// Returns the HMAC of a label and parts. Each is preceded by its length, so that different lists never give one input.
pub fn mac(key: &hmac::Key, label: &str, parts: &[&[u8]]) -> hmac::Tag {
    let mut context = hmac::Context::with_key(key);
    for part in [label.as_bytes()].iter().chain(parts) {
        context.update(&(part.len() as u64).to_be_bytes());
        context.update(part);
    }
    context.sign()
}

pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    rand::fill(&mut bytes).map_err(|_| broken())?;
    Ok(bytes)
}

/// Returns 32 random hex digits.
pub fn random_id() -> Result<String> {
    random::<16>().map(hex::encode)
}

fn broken() -> Error {
    Error::Incomplete("the cryptography library failed".to_owned())
}
