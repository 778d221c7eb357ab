//! A transaction in PostgreSQL that a job is about to commit. It outlives the job, until someone has learnt its end.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::record::{Key, Record};
use crate::base::value::Item;
use crate::rules::Counts;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Intent {
    pub database: String,
    pub transaction: String,
    /// That of the job which began it.
    pub ordinal: u64,
    /// What to count if it is committed.
    pub counts: BTreeMap<String, Counts>,
    /// A rule, and the rows to tally for it.
    pub tally: Option<(String, Vec<Item>)>,
}

impl Record for Intent {
    const SEALED: bool = true;
    const FORMAT: u32 = 3;
}

impl Intent {
    /// It sorts after its job, so whoever has read that job's last save has read this too.
    pub fn key(job: &Key) -> Key {
        Key::new(&job.partition, format!("WRITE#{}", job.sort))
    }
}
