//! Starts a rule's run.

use super::review;
use super::state::{PartResult, RuleState, SEGMENTS, partition};
use crate::app::Offramp;
use crate::base::Result;
use crate::base::keys::random_id;
use crate::base::time::Time;
use crate::features::subjects::retry_on_conflict;
use crate::features::work::{Job, Part, Review, Task, Work};
use crate::model::{Rule, Timing};
use crate::runner::JOB_PREFIX;
use crate::state_table::{Partition, Stored};

/// Queues a run of the rule in its [`partition`]. A segment that the last run is still sweeping keeps its cursor.
pub async fn start(app: &Offramp, rule: &Rule) -> Result<()> {
    start_if(app, rule, &|_| true).await.map(drop)
}

/// Works like [`start`], but starts a rule with its own cron only if the cron has come due since the rule's last run.
/// Returns whether the rule was started.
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
        let now = app.clock.now();
        let key = random_id()?;
        let mut transaction = app.state.transaction();
        state.last_started_at = Some(now);
        if let Some(superseded) = state.review.take() {
            review::queue_drop(&partition, &mut transaction, &superseded.id, now)?;
        }
        state.review = rule.review.then(|| Review::of(rule, now)).transpose()?;
        for segment in 0..SEGMENTS {
            let sort = format!("{JOB_PREFIX}segment#{segment}",);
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
            transaction.discard(&partition.key(format!("{}{segment}", PartResult::OF_SEGMENT)));
        }
        transaction.save(&mut state)?;
        transaction.commit().await.map(|()| true)
    })
    .await
}
