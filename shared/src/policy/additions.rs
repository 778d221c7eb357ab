//! The keys that a bare `Policy` has no field for.

use super::idle::IdleRule;
use crate::base::Diagnostics;

const UNATTENDED_DELETIONS: u64 = 10;

#[derive(Debug, Clone, Default)]
pub struct Additions {
    pub unattended_deletions: Option<u64>,
    pub idle: Vec<IdleRule>,
    /// An error for each such key that the file has.
    pub refusals: Diagnostics,
}

impl Additions {
    /// How many deletions that nobody ordered one run may start.
    pub fn most_unattended_deletions(&self) -> u64 {
        self.unattended_deletions.unwrap_or(UNATTENDED_DELETIONS)
    }
}
