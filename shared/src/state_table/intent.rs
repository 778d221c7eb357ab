//! Stores an intent, which records that a job is about to commit a PostgreSQL transaction.
//!
//! The intent is a separate item, so it survives if its job is replaced. `engine/intent.rs` explains the protocol.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::contract::Key;
use super::record::Record;
use crate::base::value::Item;
use crate::rules::Counts;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Intent {
    pub database: String,
    /// PostgreSQL's id for the transaction.
    pub transaction: String,
    /// The ordinal of the job that began the transaction.
    pub ordinal: u64,
    /// The counts to add to the job if the transaction was committed.
    pub counts: BTreeMap<String, Counts>,
    /// The name of a rule, and the rows to tally for it if the transaction was committed.
    pub tally: Option<(String, Vec<Item>)>,
}

impl Record for Intent {
    const SEALED: bool = true;
    const FORMAT: u32 = 5;
}

impl Intent {
    /// Returns the key of the job's intent. It sorts after the job's key, so a query reads the intent after the job.
    /// A query is not atomic, but one that sees a checkpoint therefore also sees the intent saved with it.
    pub fn key(job: &Key) -> Key {
        Key::new(&job.partition, format!("WRITE#{}", job.sort))
    }
}
