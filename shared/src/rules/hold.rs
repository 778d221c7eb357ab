//! Defines legal holds, and what each hold covers.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::base::Subject;
use crate::base::time::Time;
use crate::base::value::Item;
use crate::model::SubjectKind;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    Subject(Subject),
    Dataset(String),
    /// A table, by its name in the policy.
    Table(String),
    All,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Hold {
    pub scope: Scope,
    /// One reason for each time that the hold was placed. Lifting the hold ends all of them.
    pub reasons: Vec<Reason>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reason {
    pub reason: String,
    pub operator: String,
    pub placed_at: Time,
    /// Whether the user is told of the hold. They are never told the reason.
    pub notify: bool,
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Subject(subject) => write!(f, "{} {}", subject.kind, subject.id),
            Self::Dataset(name) => write!(f, "dataset {name}"),
            Self::Table(name) => write!(f, "table {name}"),
            Self::All => f.write_str("everything"),
        }
    }
}

/// Returns whether the profile's hold flag is set. Any value that is not clearly off, such as a case number, is a hold.
pub fn has_flag(kind: &SubjectKind, profile: &Item) -> bool {
    kind.hold_flag
        .as_ref()
        .is_some_and(|flag| flag.any(profile, |value| value.is_some_and(|it| it.as_flag() != Some(false))))
}
