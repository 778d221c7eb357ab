//! What processors are told, and what came of it.

use serde::{Deserialize, Serialize};

use crate::base::time::Time;
use crate::rules::{Deletion, Identity};
use crate::state_table::Record;

/// In the order in which they can follow one change of state.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    Deleted,
    /// Day 0 of an erasure that has no grace period.
    Closing,
    DayZeroDone,
    Restored,
    /// Our own data is gone.
    Erased,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Notice {
    pub processor: String,
    pub event: Event,
    /// The same on every try.
    pub id: String,
    pub at: Time,
    pub identity: Identity,
    pub deletion: Option<Deletion>,
}

/// The last thing that a processor did for a subject.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outcome {
    pub processor: String,
    pub event: Event,
    pub outcome: String,
    pub at: Time,
    /// Subscriptions that we set to end with their period. A restore takes back only these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) ending: Vec<String>,
    /// Set while the identity is suspended by us.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) access_before: Option<Access>,
    /// Set from just before we delete a customer whom we have seen. Only then does "not found" mean done.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) may_have_deleted: bool,
}

/// Whether a user may sign in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Access {
    Open,
    Blocked,
    BlockedUntil(Time),
}

impl Outcome {
    pub(crate) const PREFIX: &str = "PROCESSOR#";

    /// Before the processor is called. It keeps what a restore or a retry needs of the `last` outcome.
    pub(crate) fn following(last: Option<Self>, notice: &Notice, at: Time) -> Self {
        Self {
            processor: notice.processor.clone(),
            event: notice.event,
            outcome: "not told, since the policy no longer asks for it".to_owned(),
            at,
            access_before: last.as_ref().and_then(|last| last.access_before),
            may_have_deleted: last.as_ref().is_some_and(|last| last.may_have_deleted),
            ending: last.map(|last| last.ending).unwrap_or_default(),
        }
    }
}

impl Record for Outcome {
    const SEALED: bool = true;
    const FORMAT: u32 = 4;
}
