//! Retention rules: starting their runs, and what came of them.

mod files;
pub mod review;
mod sweep;

use serde::{Deserialize, Serialize};

use super::subjects::retry_on_conflict;
use crate::app::Offramp;
use crate::base::Result;
use crate::base::keys::random_id;
use crate::base::time::Time;
use crate::policy::{Rule, Timing};
use crate::rules::Counts;
use crate::runner::{Job, Work};
use crate::state_table::{Partition, Record, Stored};
pub use sweep::preview;
pub use sweep::run;

/// Each is a job of its own, with its own place in the scan.
const SEGMENTS: u32 = 4;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Task {
    pub rule: String,
    /// For `{uuid}` and `hash`.
    key: String,
    part: Part,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Part {
    Sweep { segment: u32 },
    List { segment: u32, review: String },
    Approved { review: review::Review },
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct RuleState {
    last_started_at: Option<Time>,
    /// The list that is being drawn up or waits for a decision.
    review: Option<review::Review>,
}

impl RuleState {
    const SORT_KEY: &str = "RULE";
}

impl Record for RuleState {
    const SEALED: bool = false;
}

/// What the last finished job of one segment, or of the last approval, did.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct PartResult {
    counts: Counts,
    files_deleted: u64,
}

impl PartResult {
    const OF_SEGMENT: &str = "RESULT#segment#";
    const OF_APPROVAL: &str = "RESULT#approval";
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

/// Queues a run of the rule in its [`partition`]. A segment that the last run has not finished just goes on.
pub async fn start(app: &Offramp, rule: &Rule) -> Result<()> {
    start_if(app, rule, &|_| true).await.map(drop)
}

/// Like [`start`], but a rule with its own cron starts only if that has fallen due since its last run.
pub async fn start_on_schedule(app: &Offramp, rule: &Rule) -> Result<bool> {
    let is_due = |last: Option<Time>| match &rule.run {
        Timing::Cron(schedule) => schedule.latest(last.unwrap_or(app.since), app.clock.now()).is_some(),
        Timing::Nightly | Timing::RateLimitPrune => true,
    };
    start_if(app, rule, &is_due).await
}

async fn start_if(app: &Offramp, rule: &Rule, is_due: &(dyn Fn(Option<Time>) -> bool + Sync)) -> Result<bool> {
    retry_on_conflict(|| async {
        let partition = Partition::read(&app.state, &partition(&rule.name)).await?;
        let mut state = partition.one_or_new::<RuleState>(RuleState::SORT_KEY)?;
        if !is_due(state.last_started_at) {
            return Ok(false);
        }
        let (now, key, mut transaction) = (app.clock.now(), random_id()?, app.state.transaction());
        state.last_started_at = Some(now);
        if let Some(superseded) = state.review.take() {
            review::queue_drop(&partition, &mut transaction, &superseded.id, now)?;
        }
        state.review = rule.review.then(|| review::Review::of(rule, now)).transpose()?;
        for segment in 0..SEGMENTS {
            let sort = format!("{}segment#{segment}", Job::PREFIX);
            let is_sweeping =
                |job: Stored<Job>| matches!(job.work, Work::Retention(Task { part: Part::Sweep { .. }, .. }));
            let part = match &state.review {
                Some(review) => Part::List { segment, review: review.id.clone() },
                None if partition.one(&sort)?.is_some_and(is_sweeping) => continue,
                None => Part::Sweep { segment },
            };
            transaction.put(
                &partition.key(sort),
                &Job::new(Work::Retention(Task { rule: rule.name.clone(), key: key.clone(), part }), now),
            )?;
            transaction.discard(&partition.key(format!("{}{segment}", PartResult::OF_SEGMENT)))?;
        }
        transaction.save(&mut state)?;
        transaction.commit().await.map(|()| true)
    })
    .await
}

/// The finished segments of the rule's latest run.
pub async fn last_run(app: &Offramp, rule: &str) -> Result<LastRun> {
    results(&Partition::read(&app.state, &partition(rule)).await?, PartResult::OF_SEGMENT)
}

/// What the rule's latest approval led to.
pub async fn last_approval(app: &Offramp, rule: &str) -> Result<LastRun> {
    results(&Partition::read(&app.state, &partition(rule)).await?, PartResult::OF_APPROVAL)
}

fn results(partition: &Partition, prefix: &str) -> Result<LastRun> {
    let started_at = partition.one_or_new::<RuleState>(RuleState::SORT_KEY)?.last_started_at;
    let mut run = LastRun { started_at, ..LastRun::default() };
    for result in partition.all::<PartResult>(prefix)? {
        run.counts += result.counts;
        run.files_deleted += result.files_deleted;
    }
    Ok(run)
}
