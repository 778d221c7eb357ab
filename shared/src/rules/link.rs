//! The tokens in mailed links. Each is sealed, so it can be neither read nor altered, and nothing is stored for it.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

use super::order::Order;
use crate::base::keys::Keys;
use crate::base::time::Time;
use crate::base::{Actor, Refusal, Result, Subject};

/// The format's version.
const PREFIX: &str = "v1_";
const LONGEST_TOKEN: usize = 8192;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    Delete,
    Restore,
    Erase,
    Export,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Link {
    pub purpose: Purpose,
    pub subject: Subject,
    pub cycle: u32,
    /// The last second at which it works.
    #[serde(with = "chrono::serde::ts_seconds")]
    pub expires: Time,
    /// For an export: the file's name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
}

impl Purpose {
    /// The last part of the link's path.
    pub fn name(self) -> &'static str {
        match self {
            Self::Delete => "delete",
            Self::Restore => "restore",
            Self::Erase => "erase",
            Self::Export => "export",
        }
    }

    fn context(self) -> String {
        format!("link {}", self.name())
    }
}

impl Link {
    pub(crate) fn to_url(&self, keys: &Keys, public_url: &str) -> Result<String> {
        let sealed = keys.seal(&self.purpose.context(), serde_json::to_vec(self)?)?;
        let token = BASE64_URL_SAFE_NO_PAD.encode(sealed);
        Ok(format!("{public_url}/links/{}?token={PREFIX}{token}", self.purpose.name()))
    }

    pub(crate) fn from_token(keys: &Keys, now: Time, purpose: Purpose, token: &str) -> Result<Self> {
        let link: Self = Some(token.trim())
            .filter(|token| token.len() <= LONGEST_TOKEN)
            .and_then(|token| BASE64_URL_SAFE_NO_PAD.decode(token.strip_prefix(PREFIX)?).ok())
            .and_then(|sealed| keys.open(&purpose.context(), &sealed))
            .and_then(|plain| serde_json::from_slice(&plain).ok())
            .ok_or_else(|| {
                Refusal::InvalidLink.because("This link is not valid. Check that all of it was copied from the mail.")
            })?;
        if now > link.expires {
            return Err(Refusal::LinkExpired.because("This link has expired."));
        }
        Ok(link)
    }

    pub fn order(&self) -> Order {
        Order { cycle: Some(self.cycle), ..Order::new(self.subject.clone(), Actor::Link) }
    }
}
