//! What a rule's partition holds: its last start, and what each job did.

use serde::{Deserialize, Serialize};

use crate::app::Offramp;
use crate::base::Result;
use crate::base::time::Time;
use crate::features::work::Review;
use crate::rules::Counts;
use crate::state_table::{Partition, Record};

/// Each is a job of its own, with its own place in the scan.
pub const SEGMENTS: u32 = 4;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct RuleState {
    pub last_started_at: Option<Time>,
    /// The list that is being drawn up or waits for a decision.
    pub review: Option<Review>,
    /// How many deletions that list has, if it is no rule's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deletions: Option<u64>,
}

impl RuleState {
    pub const SORT_KEY: &str = "RULE";
}

impl Record for RuleState {
    const SEALED: bool = false;
}

/// What the last finished job of one segment, or of the last approval, did.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PartResult {
    pub counts: Counts,
    pub files_deleted: u64,
}

impl PartResult {
    pub const OF_SEGMENT: &str = "RESULT#segment#";
    pub const OF_APPROVAL: &str = "RESULT#approval";
}

impl Record for PartResult {
    const SEALED: bool = false;
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct LastRun {
    pub started_at: Option<Time>,
    #[serde(flatten)]
    pub counts: Counts,
    pub files_deleted: u64,
}

pub fn partition(rule: &str) -> String {
    format!("RULE#{rule}")
}

/// The finished segments of the rule's latest run.
pub async fn last_run(app: &Offramp, rule: &str) -> Result<LastRun> {
    results(&Partition::read(&app.state, &partition(rule)).await?, PartResult::OF_SEGMENT)
}

/// What the rule's latest approval led to.
pub async fn last_approval(app: &Offramp, rule: &str) -> Result<LastRun> {
    results(&Partition::read(&app.state, &partition(rule)).await?, PartResult::OF_APPROVAL)
}

pub fn results(partition: &Partition, prefix: &str) -> Result<LastRun> {
    let started_at = partition.one_or_new::<RuleState>(RuleState::SORT_KEY)?.last_started_at;
    let mut run = LastRun { started_at, ..LastRun::default() };
    for result in partition.all::<PartResult>(prefix)? {
        run.counts += result.counts;
        run.files_deleted += result.files_deleted;
    }
    Ok(run)
}
