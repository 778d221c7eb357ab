//! Defines the events that processors are told about, and the outcome that is stored for each processor.

use serde::{Deserialize, Serialize};

use crate::base::time::Time;
use crate::rules::{Deletion, Identity};
use crate::state_table::Record;

/// An event in a subject's life cycle. Events that follow the same change of state happen in the order listed here.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    /// A deletion has started its grace period.
    Deleted,
    /// An erasure with no grace period has started. This event takes the place of `Deleted`.
    Closing,
    /// Day 0 has finished changing the app's data.
    DayZeroDone,
    Restored,
    /// Erasure has finished with the app's tables and buckets.
    Erased,
}

/// One event that one processor must be told about.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Notice {
    pub processor: String,
    pub event: Event,
    /// The event's id, which is the same on every attempt.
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
    /// The subscriptions that Offramp set to end with their period. A restore resumes only these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) ending: Vec<String>,
    /// The access that the user had before Offramp suspended sign-in. A restore puts it back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) access_before: Option<SignInAccess>,
    /// Whether Offramp may already have deleted the customer. It is set just before a customer who was found is
    /// deleted. "Not found" counts as success only while it is set.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) may_have_deleted: bool,
}

/// Whether a user may sign in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SignInAccess {
    Open,
    Blocked,
    BlockedUntil(Time),
}

impl Outcome {
    pub(crate) const PREFIX: &str = "PROCESSOR#";

    /// Starts the outcome for a notice, before the processor is called.
    ///
    /// It carries over from the `last` outcome whatever a retry or a restore needs.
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
