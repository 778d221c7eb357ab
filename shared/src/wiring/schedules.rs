//! Defines what each schedule does. Every part of a schedule is tried, even if another part fails.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::Serialize;

use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::Time;
use crate::base::{Error, Metric, Result};
use crate::features::proof::second_opinion;
use crate::features::retention;
use crate::features::retention::unattended;
use crate::features::work::UNATTENDED;
use crate::features::work::Work;
use crate::model::Timing;
use crate::runner::{Dispatched, JOB_PREFIX, Job, RunOptions};
use crate::state_table::{DueQueue, Key, Stored, limits};

const ERASURE_IS_OVERDUE_AFTER: TimeDelta = TimeDelta::days(1);

#[derive(Debug, Default, Serialize)]
pub struct Round {
    /// The subjects and rules that had work waiting.
    pub due: Dispatched,
    /// The rules that this round started.
    pub rules: Dispatched,
    pub buckets_pruned: u64,
    /// The gauges that have an alarm, by the name of their metric.
    pub alarms: BTreeMap<String, u64>,
}

/// Erases the subjects whose grace period is over, looks for idle and abandoned subjects, and runs the nightly rules.
pub async fn nightly(app: &Offramp, options: &RunOptions) -> Result<Round> {
    let due = purge(app, options).await;
    let rules = run_rules(app, options, |timing| matches!(timing, Timing::Nightly)).await;
    let round = Round { due: due?, rules: rules?, ..Round::default() };
    app.metrics.record(Metric::NightlyRuns, 1);
    Ok(round)
}

/// Does the nightly run without its rules. It also retries held jobs, because a profile's flag may have been cleared.
pub async fn purge(app: &Offramp, options: &RunOptions) -> Result<Dispatched> {
    let mut dispatched = app.runner().run_due(&RunOptions { is_eager: true, ..options.clone() }).await?;
    let mut partitions = Vec::from_iter(second_opinion::queue(app).await?);
    if app.policy.has_unattended_deletions() {
        let key = Key::new(retention::partition(UNATTENDED), format!("{JOB_PREFIX}look"));
        partitions.push(key.partition.clone());
        let job = Job::new(Work::Unattended { list: random_id()?[..10].to_owned() }, app.clock.now());
        match app.state.save(&mut Stored::new(key, job)).await {
            // A conflict means that the previous night's job has not finished.
            Ok(()) | Err(Error::Conflict(_)) => {}
            Err(error) => return Err(error),
        }
    }
    dispatched.failed += app.runner().run_all(&partitions, options).await.failed;
    Ok(dispatched)
}

/// Deletes expired rate-limit buckets, both Offramp's and the app's.
pub async fn prune(app: &Offramp, options: &RunOptions) -> Result<Round> {
    let rules = run_rules(app, options, |timing| matches!(timing, Timing::RateLimitPrune)).await;
    let buckets_pruned = limits::prune(&app.state, options.deadline).await?;
    Ok(Round { rules: rules?, buckets_pruned, ..Round::default() })
}

/// Runs the jobs whose message was lost or whose retry is due, and starts the rules that have their own cron. The
/// worker calls this every five minutes.
pub async fn tick(app: &Offramp, options: &RunOptions) -> Result<Round> {
    let due = app.runner().run_due(options).await;
    let searched = search_for_traces(app, options).await;
    let recorded = app.engine().record_earlier_claims().await;
    let rules = run_rules(app, options, |timing| matches!(timing, Timing::Cron(_))).await;
    let alarms = record_gauges(app).await?;
    searched.and(recorded)?;
    Ok(Round { due: due?, rules: rules?, alarms, ..Round::default() })
}

async fn search_for_traces(app: &Offramp, options: &RunOptions) -> Result<()> {
    app.runner().run_all(&Vec::from_iter(second_opinion::queue(app).await?), options).await;
    Ok(())
}

async fn run_rules(app: &Offramp, options: &RunOptions, is_ours: fn(&Timing) -> bool) -> Result<Dispatched> {
    let mut started = Vec::new();
    let mut failure = None;
    for rule in &app.policy.rules {
        if is_ours(&rule.run) {
            match retention::start_on_schedule(app, rule).await {
                Ok(is_started) => started.extend(is_started.then_some(rule)),
                Err(error) => failure = Some(error),
            }
        }
    }
    let partitions = Vec::from_iter(started.iter().map(|rule| retention::partition(&rule.name)));
    let dispatched = app.runner_for(&started).run_all(&partitions, options).await;
    failure.map_or(Ok(dispatched), Err)
}

async fn record_gauges(app: &Offramp) -> Result<BTreeMap<String, u64>> {
    let now = app.clock.now();
    let mut gauges = BTreeMap::new();
    for (metric, queue, until) in [
        (Metric::OverdueErasures, DueQueue::Erasing, now - ERASURE_IS_OVERDUE_AFTER),
        (Metric::StuckJobs, DueQueue::Failing, Time::MAX_UTC),
        (Metric::RequestsNearDeadline, DueQueue::OpenRequest, now),
    ] {
        let count = app.state.due(queue, Time::MIN_UTC..=until).await?.len() as u64;
        app.metrics.record(metric, count);
        gauges.insert(metric.name(), count);
    }
    if app.policy.has_unattended_deletions() {
        let metric = Metric::DeletionsAwaitingReview;
        let count = unattended::waiting_deletions(app).await?;
        app.metrics.record(metric, count);
        gauges.insert(metric.name(), count);
    }
    Ok(gauges)
}
