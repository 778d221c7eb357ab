//! Holds the policy settings that the released `Policy` type has no field for.

use std::collections::BTreeMap;

use super::auth::SessionRules;
use super::database::{Database, SqlName};
use super::idle::IdleRule;
use super::processor::AddedProcessor;
use super::secret::Secret;
use crate::base::Diagnostics;

const UNATTENDED_DELETIONS: u64 = 10;

#[derive(Debug, Clone, Default)]
pub struct Additions {
    pub unattended_deletions: Option<u64>,
    pub idle: Vec<IdleRule>,
    pub databases: Vec<Database>,
    /// For each table, the other tables that the database may change when one of its rows is deleted.
    pub cascades: BTreeMap<SqlName, Vec<SqlName>>,
    pub sessions: SessionRules,
    /// The URL of an SMTP service. If it is `None`, mail goes through SES.
    pub smtp_url: Option<Secret>,
    pub processors: Vec<AddedProcessor>,
    /// One error for each key in the file that `Policy` cannot hold. `Policy::load` reports these errors.
    pub refusals: Diagnostics,
}

impl Additions {
    /// Returns how many deletions one run may start without a person's order.
    pub fn most_unattended_deletions(&self) -> u64 {
        self.unattended_deletions.unwrap_or(UNATTENDED_DELETIONS)
    }
}
