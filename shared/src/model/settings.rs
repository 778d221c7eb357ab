//! Models the policy sections that describe the app as a whole.

use std::path::PathBuf;

use super::secret::Secret;
use crate::base::time::{FiscalYearEnd, Period};

#[derive(Debug, Clone)]
pub struct App {
    pub name: String,
    pub support_email: String,
    /// The sender, ready for a mail header. It is ASCII, with the display name encoded.
    pub mail_from: String,
    pub origins: Vec<String>,
    pub fiscal_year_end: FiscalYearEnd,
    pub templates: Option<PathBuf>,
}

#[derive(Debug, Clone)]
pub struct DeletionSettings {
    pub grace: Period,
    pub confirm: Confirm,
    pub restore: Vec<RestoreWay>,
    pub backup_window: Period,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Confirm {
    Flag,
    Phrase,
    Email,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RestoreWay {
    Link,
    Operator,
    SignIn,
}

#[derive(Debug, Clone)]
pub struct Export {
    pub every: Period,
    pub link_lasts: Period,
}

/// An S3-compatible store with credentials of its own.
#[derive(Debug, Clone)]
pub struct FileStore {
    pub buckets: Vec<String>,
    pub url: String,
    pub region: String,
    pub access_key_id: String,
    pub secret: Secret,
}

/// Rows that `coverage` finds and the team has decided to leave unmapped.
#[derive(Debug, Clone)]
pub struct AcceptedFinding {
    pub table: String,
    /// The pattern to accept. `None` accepts every finding in the table.
    pub pattern: Option<String>,
    pub reason: String,
}

impl AcceptedFinding {
    /// Returns whether the entry has this name of a table, or the start of that name followed by `*`.
    pub fn names(&self, table: &str) -> bool {
        self.table.strip_suffix('*').map_or(self.table == table, |start| table.starts_with(start))
    }
}
