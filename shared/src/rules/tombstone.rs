//! Defines the tombstone, which records a subject's state. It holds nothing personal, and is kept for ever.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::base::time::{Time, next_purge};
use crate::model;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    #[default]
    Active,
    Deleted,
    Restoring,
    Erasing,
    Erased,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Tombstone {
    pub state: State,
    /// A counter that goes up at each deletion and each restore. Links and jobs name the cycle that they belong to.
    pub cycle: u32,
    pub deletion: Option<Deletion>,
    pub erasure: Option<Erasure>,
    /// What this cycle's day 0 did, by dataset.
    pub day_zero: BTreeMap<String, Counts>,
    /// Whether the export bucket may hold something of the subject's.
    pub has_exports: bool,
    pub audit: Chain,
}

/// The four times that the user is told about. They are fixed when the subject is deleted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deletion {
    pub deleted_at: Time,
    pub restore_by: Time,
    pub purge_at: Time,
    pub gone_by: Time,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Erasure {
    /// The time at which someone asked for erasure without waiting for the purge, if anyone did.
    pub requested_at: Option<Time>,
    pub started_at: Option<Time>,
    pub erased_at: Option<Time>,
    /// When the last backup that holds the data expires, counted from the time at which the erasure really ended.
    pub gone_by: Option<Time>,
    /// When the identifiers that `verify` and `replay` need were deleted.
    pub forgotten_at: Option<Time>,
    /// Whether the user was told that a hold delays the erasure.
    pub hold_noticed: bool,
}

/// The end of a subject's audit trail.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Chain {
    pub length: u64,
    pub head: String,
    /// An HMAC of the head. Without it, someone could drop the last events and set the head back unnoticed.
    pub(crate) seal: String,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Counts {
    pub deleted: u64,
    pub edited: u64,
    pub kept: u64,
    pub held: u64,
    /// Rows whose time a retention rule could not read.
    pub unreadable: u64,
    /// Rows that a retention rule put up for review.
    pub listed: u64,
}

impl Tombstone {
    pub const SORT_KEY: &str = "TOMBSTONE";

    /// Returns whether the subject is active, or has not yet begun to be erased.
    pub fn is_live(&self) -> bool {
        !matches!(self.state, State::Erasing | State::Erased)
    }

    /// Returns the cycle of the deletion that is neither fully undone nor fully erased, if there is such a deletion.
    pub(crate) fn open_cycle(&self) -> Option<u32> {
        match self.state {
            State::Deleted | State::Erasing => Some(self.cycle),
            State::Restoring => self.cycle.checked_sub(1),
            State::Active | State::Erased => None,
        }
    }

    pub fn is_erasure_requested(&self) -> bool {
        self.erasure.is_some_and(|erasure| erasure.requested_at.is_some())
    }

    /// Returns the first instant at which the erasure may start.
    pub fn erasure_due(&self) -> Option<Time> {
        self.erasure.and_then(|erasure| erasure.requested_at).or(self.deletion.map(|deletion| deletion.purge_at))
    }
}

impl Deletion {
    pub fn with_grace(now: Time, policy: &model::DeletionSettings) -> Self {
        let restore_by = policy.grace.after(now);
        let purge_at = next_purge(restore_by);
        Self { deleted_at: now, restore_by, purge_at, gone_by: policy.backup_window.after(purge_at) }
    }

    pub fn without_grace(now: Time, policy: &model::DeletionSettings) -> Self {
        Self { deleted_at: now, restore_by: now, purge_at: now, gone_by: policy.backup_window.after(now) }
    }
}

impl Counts {
    pub fn changed(self) -> u64 {
        self.deleted + self.edited
    }
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.deleted += other.deleted;
        self.edited += other.edited;
        self.kept += other.kept;
        self.held += other.held;
        self.unreadable += other.unreadable;
        self.listed += other.listed;
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
