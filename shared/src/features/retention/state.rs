//! Defines what a rule's partition holds: the time of the last start, and the result of each job.

use serde::{Deserialize, Serialize};

use crate::app::Offramp;
use crate::base::Result;
use crate::base::time::Time;
use crate::features::work::Review;
use crate::rules::Counts;
use crate::state_table::{Partition, Record};

/// The number of segments in a rule's scan. Each segment is a separate job with its own cursor.
pub const SEGMENTS: u32 = 4;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct RuleState {
    pub last_started_at: Option<Time>,
    /// The list that is being drawn up or waits for a decision.
    pub review: Option<Review>,
    /// The length of that list, if it lists unattended deletions and not a rule's rows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deletions: Option<u64>,
}

impl RuleState {
    pub const SORT_KEY: &str = "RULE";
}

impl Record for RuleState {
    const SEALED: bool = false;
}

/// The result of the last finished job for one segment or for an approval.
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

/// Returns the totals of the finished segments of the rule's latest run.
pub async fn last_run(app: &Offramp, rule: &str) -> Result<LastRun> {
    results(&Partition::read(&app.state, &partition(rule)).await?, PartResult::OF_SEGMENT)
}

/// Returns the result of the rule's latest approval.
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
