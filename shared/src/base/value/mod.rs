//! Represents the app's data in DynamoDB's types. Numbers are kept as text, so that none loses digits in a float.

mod choice;
mod container;
mod json;
mod number;
mod path;
mod reading;
mod writing;

use std::collections::{BTreeMap, BTreeSet};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
pub use choice::{Check, Choice};
pub use json::Json;
pub use number::canonical_number;
pub use path::Path;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
pub use writing::{Write, narrowed, picked, rewrite};

/// A row, or a map inside a row.
pub type Item = BTreeMap<String, Value>;

/// The value of an attribute. It is serialised with its type, for our own records. Wrap it in `Json` for plain JSON.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Value {
    S(String),
    N(String),
    B(Binary),
    Bool(bool),
    Null,
    L(Vec<Value>),
    M(Item),
    Ss(BTreeSet<String>),
    Ns(BTreeSet<String>),
    Bs(BTreeSet<Binary>),
}

impl Value {
    pub fn text(text: impl Into<String>) -> Self {
        Self::S(text.into())
    }

    /// Returns the text of a string, or the digits of a number.
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::S(text) | Self::N(text) => Some(text),
            _ => None,
        }
    }

    /// Returns the values that can identify something: the value itself, or each element of a list or set.
    /// Blank strings, empty binaries, flags, NULL and maps identify nothing.
    pub fn identifiers(&self) -> Vec<Value> {
        let mut found = match self {
            Self::S(_) | Self::N(_) | Self::B(_) => vec![self.clone()],
            Self::L(values) => values.iter().flat_map(Self::identifiers).collect(),
            Self::Ss(set) => set.iter().cloned().map(Self::S).collect(),
            Self::Ns(set) => set.iter().cloned().map(Self::N).collect(),
            Self::Bs(set) => set.iter().cloned().map(Self::B).collect(),
            Self::Bool(_) | Self::Null | Self::M(_) => Vec::new(),
        };
        found.retain(|value| match value {
            Self::S(text) => !text.trim().is_empty(),
            Self::B(bytes) => !bytes.0.is_empty(),
            _ => true,
        });
        found
    }

    /// Reads a flag in the ways that apps store one. Returns `None` if the value is neither clearly on nor clearly off.
    pub fn as_flag(&self) -> Option<bool> {
        match self {
            Self::Bool(flag) => Some(*flag),
            Self::Null => Some(false),
            Self::S(text) | Self::N(text) => match text.trim().to_lowercase().as_str() {
                "true" | "yes" | "1" => Some(true),
                "false" | "no" | "0" | "" => Some(false),
                _ => None,
            },
            _ => None,
        }
    }

    /// Estimates the size in bytes that DynamoDB counts for the value.
    pub fn size(&self) -> usize {
        match self {
            Self::S(text) | Self::N(text) => text.len(),
            Self::B(bytes) => bytes.0.len(),
            Self::Bool(_) | Self::Null => 1,
            Self::L(values) => 3 + values.iter().map(|value| 1 + value.size()).sum::<usize>(),
            Self::M(item) => 3 + item_size(item),
            Self::Ss(set) | Self::Ns(set) => set.iter().map(String::len).sum(),
            Self::Bs(set) => set.iter().map(|bytes| bytes.0.len()).sum(),
        }
    }
}

pub fn item_size(item: &Item) -> usize {
    item.iter().map(|(name, value)| name.len() + value.size()).sum()
}

/// Bytes, which are base64 in JSON.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Binary(pub Vec<u8>);

impl Serialize for Binary {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&BASE64_STANDARD.encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Binary {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        BASE64_STANDARD.decode(text).map(Self).map_err(serde::de::Error::custom)
    }
}
