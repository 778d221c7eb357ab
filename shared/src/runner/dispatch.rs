//! Finds the partitions that have work, and runs them here or hands them to the queue.

use std::time::Duration;

use indexmap::IndexSet;
use serde::Serialize;

use super::contract::{Jobs, Runner};
use super::job::{Job, JobSummary, Status};
use super::options::RunOptions;
use crate::base::time::Time;
use crate::base::{Metric, Result, concurrent};
use crate::state_table::{DueQueue, due};

const PARTITIONS_AT_ONCE: usize = 64;
/// What a schedule has not finished by then is better spread over many workers.
const LONGEST_ALONE: Duration = Duration::from_secs(60);

/// How the partitions fared.
#[derive(Debug, Default, Clone, Copy, Serialize)]
pub struct Dispatched {
    pub done: u64,
    /// On the queue, or being run by someone else.
    pub continuing: u64,
    pub held: u64,
    pub failed: u64,
}

impl<J: Jobs> Runner<'_, J> {
    /// Runs every job whose time has come. With `is_eager`, that is also all that are failed or held.
    pub async fn run_due(&self, options: &RunOptions) -> Result<Dispatched> {
        let now = self.state.clock.now();
        let retry_until = if options.is_eager { Time::MAX_UTC } else { now };
        let queues = [(DueQueue::Job, now), (DueQueue::Failing, retry_until), (DueQueue::Held, retry_until)];
        Ok(self.run_all(&self.partitions(&queues).await?, options).await)
    }

    /// Looks again at every job that waits for a hold.
    pub async fn wake_held(&self, options: &RunOptions) -> Result<Dispatched> {
        let eager = RunOptions { is_eager: true, ..options.clone() };
        Ok(self.run_all(&self.partitions(&[(DueQueue::Held, Time::MAX_UTC)]).await?, &eager).await)
    }

    /// Jobs whose last try failed, each with its partition.
    pub async fn stuck(&self) -> Result<Vec<(String, JobSummary)>> {
        let mut jobs = Vec::new();
        for due in due(self.state, DueQueue::Failing, Time::MIN_UTC..=Time::MAX_UTC).await? {
            jobs.extend(
                self.state
                    .get::<Job<J::Work>>(&due.key)
                    .await?
                    .map(|job| (due.key.partition, job.summary_as(self.jobs.name(&job.work)))),
            );
        }
        Ok(jobs)
    }

    async fn partitions(&self, queues: &[(DueQueue, Time)]) -> Result<Vec<String>> {
        let reads = queues.iter().map(|(queue, until)| due(self.state, *queue, Time::MIN_UTC..=*until)).collect();
        let found = concurrent::all(queues.len(), reads).await?.into_iter().flatten();
        Ok(found.map(|due| due.key.partition).collect::<IndexSet<_>>().into_iter().collect())
    }

    /// One partition's failure never stops the others.
    pub async fn run_all(&self, partitions: &[String], options: &RunOptions) -> Dispatched {
        let deadline = if options.is_attended { options.deadline } else { options.deadline.at_most(LONGEST_ALONE) };
        let options = &RunOptions { deadline, ..options.clone() };
        let mut runs = Vec::new();
        for partition in partitions {
            runs.push(async move {
                if deadline.has_passed() { None } else { Some(Box::pin(self.run(partition, options)).await) }
            });
        }
        let results = concurrent::each(PARTITIONS_AT_ONCE, runs).await;

        let mut dispatched = Dispatched::default();
        let mut unstarted = Vec::new();
        let now = self.state.clock.now();
        for (partition, result) in partitions.iter().zip(results) {
            *match result {
                None => {
                    unstarted.push(partition.clone());
                    &mut dispatched.continuing
                }
                Some(Err(error)) => {
                    tracing::error!(partition, %error, "a partition's jobs could not be run");
                    self.metrics.record(Metric::JobFailures, 1);
                    &mut dispatched.failed
                }
                Some(Ok(left)) if left.iter().any(|job| job.status == Status::Failed) => &mut dispatched.failed,
                Some(Ok(left)) if left.iter().any(|job| job.status == Status::Held) => &mut dispatched.held,
                Some(Ok(left)) if left.iter().all(|job| job.is_for_later(now)) => &mut dispatched.done,
                Some(Ok(_)) => &mut dispatched.continuing,
            } += 1;
        }
        self.queue.nudge(&unstarted).await;
        dispatched
    }
}
