//! Makes and opens the tokens in mailed links. A token is encrypted and authenticated, so its holder can neither read
//! nor alter it. Offramp stores nothing for a token.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

use super::order::Order;
use crate::base::keys::Keys;
use crate::base::time::Time;
use crate::base::{Actor, Refusal, Result, Subject};

/// The prefix of each version of the format. A `v2_` token also holds the address that the link was mailed to.
const PREFIXES: [&str; 2] = ["v1_", "v2_"];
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
    /// The last second at which the link works.
    #[serde(with = "chrono::serde::ts_seconds")]
    pub expires: Time,
    /// The name of the file, in a link to an export.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
}

impl Purpose {
    /// Returns the last segment of the link's path.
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
    /// Returns the link's URL. With a `recipient`, the link stops working once the account no longer has that address.
    pub(crate) fn to_url(&self, keys: &Keys, public_url: &str, recipient: Option<&str>) -> Result<String> {
        let token = Token { link: self.clone(), recipient: recipient.map(str::to_owned) };
        let sealed = BASE64_URL_SAFE_NO_PAD.encode(keys.seal(&self.purpose.context(), serde_json::to_vec(&token)?)?);
        let prefix = token.prefix();
        Ok(format!("{public_url}/links/{}?token={prefix}{sealed}", self.purpose.name()))
    }

    pub fn order(&self) -> Order {
        Order { cycle: Some(self.cycle), ..Order::new(self.subject.clone(), Actor::Link) }
    }
}

/// The contents of a link's token.
#[derive(Serialize, Deserialize)]
pub struct Token {
    #[serde(flatten)]
    pub link: Link,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recipient: Option<String>,
}

impl Token {
    fn prefix(&self) -> &'static str {
        PREFIXES[usize::from(self.recipient.is_some())]
    }

    pub fn open(keys: &Keys, now: Time, purpose: Purpose, token: &str) -> Result<Self> {
        let opened: Self = Some(token.trim())
            .filter(|token| token.len() <= LONGEST_TOKEN)
            .and_then(|token| {
                BASE64_URL_SAFE_NO_PAD.decode(PREFIXES.iter().find_map(|prefix| token.strip_prefix(prefix))?).ok()
            })
            .and_then(|sealed| keys.open(&purpose.context(), &sealed))
            .and_then(|plain| serde_json::from_slice(&plain).ok())
            .filter(|opened: &Self| token.trim().starts_with(opened.prefix()))
            .ok_or_else(|| {
                Refusal::InvalidLink.because("This link is not valid. Check that all of it was copied from the mail.")
            })?;
        if now > opened.link.expires {
            return Err(Refusal::LinkExpired.because("This link has expired."));
        }
        Ok(opened)
    }
}
