//! Defines the filters that may follow a `|` in a placeholder, as in `{user.email|lower|md5}`.

use aws_lc_rs::digest;
use md5::{Digest, Md5};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Filter {
    Lower,
    Upper,
    Md5,
    Sha256,
}

impl Filter {
    const ALL: [Self; 4] = [Self::Lower, Self::Upper, Self::Md5, Self::Sha256];

    pub fn parse(name: &str) -> Result<Self, String> {
        let known = Self::ALL.into_iter().find(|filter| filter.name() == name.trim());
        known.ok_or_else(|| {
            format!("`{}` is not a filter; use one of: {}", name.trim(), Self::ALL.map(Self::name).join(", "))
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Lower => "lower",
            Self::Upper => "upper",
            Self::Md5 => "md5",
            Self::Sha256 => "sha256",
        }
    }

    /// Returns whether the filter changes case, which can make two different values equal.
    pub fn changes_case(self) -> bool {
        matches!(self, Self::Lower | Self::Upper)
    }

    /// Applies the filter. A digest is written in lower-case hex. Empty text stays empty, so that a missing value never
    /// turns into a digest that could match a row.
    pub fn apply(self, text: &str) -> String {
        match self {
            _ if text.is_empty() => String::new(),
            Self::Lower => text.to_lowercase(),
            Self::Upper => text.to_uppercase(),
            Self::Md5 => hex::encode(Md5::digest(text)),
            Self::Sha256 => hex::encode(digest::digest(&digest::SHA256, text.as_bytes())),
        }
    }
}
