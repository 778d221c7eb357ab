//! Defines the subject, whom data is about, and the actor, who asks for a change.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::error::{Refusal, Result};

/// The longest id, in bytes. An id of this length still fits in a sort key after a prefix.
const LONGEST_ID: usize = 512;

/// The kind of subject that every policy has.
pub const USER: &str = "user";

/// A user, or a subject of another kind that the policy declares.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Subject {
    pub kind: String,
    pub id: String,
}

impl Subject {
    pub fn new(kind: &str, id: &str) -> Result<Self> {
        if id.trim().is_empty() || id.len() > LONGEST_ID {
            return Err(
                Refusal::BadRequest.because(format!("An id cannot be blank or longer than {LONGEST_ID} bytes."))
            );
        }
        Ok(Self { kind: kind.to_owned(), id: id.to_owned() })
    }

    pub fn is_user(&self) -> bool {
        self.kind == USER
    }

    /// Returns the word that a person would use for the subject, such as "account" or "workspace".
    pub fn noun(&self) -> &str {
        if self.is_user() { "account" } else { &self.kind }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_user() { f.write_str(&self.id) } else { write!(f, "{}:{}", self.kind, self.id) }
    }
}

/// Who asked for a change.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Actor {
    /// The subject or its owner, signed in.
    Session,
    /// Whoever opened a mailed link.
    Link,
    Operator(String),
    Schedule,
}

impl Actor {
    pub fn is_operator(&self) -> bool {
        matches!(self, Self::Operator(_))
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Session => f.write_str("user"),
            Self::Link => f.write_str("link"),
            Self::Operator(name) => write!(f, "operator:{name}"),
            Self::Schedule => f.write_str("schedule"),
        }
    }
}
