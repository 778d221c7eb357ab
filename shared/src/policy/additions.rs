//! The keys that a bare `Policy` has no field for.

use std::collections::BTreeMap;

use super::database::{Database, SqlName};
use super::idle::IdleRule;
use super::processor::AddedProcessor;
use super::secret::Secret;
use super::sessions::SessionRules;
use crate::base::Diagnostics;

const UNATTENDED_DELETIONS: u64 = 10;

#[derive(Debug, Clone, Default)]
pub struct Additions {
    pub unattended_deletions: Option<u64>,
    pub idle: Vec<IdleRule>,
    pub databases: Vec<Database>,
    /// For a table: those that the database may change when one of its rows is deleted.
    pub cascades: BTreeMap<SqlName, Vec<SqlName>>,
    pub sessions: SessionRules,
    /// Without it, mail goes through SES.
    pub smtp_url: Option<Secret>,
    pub processors: Vec<AddedProcessor>,
    /// An error for each such key that the file has.
    pub refusals: Diagnostics,
}

impl Additions {
    /// How many deletions that nobody ordered one run may start.
    pub fn most_unattended_deletions(&self) -> u64 {
        self.unattended_deletions.unwrap_or(UNATTENDED_DELETIONS)
    }
}
