//! Finds the partitions that have work, and runs them here or hands them to the queue.

use std::time::Duration;

use indexmap::IndexSet;
use serde::Serialize;

use super::contract::{Jobs, Runner};
use super::job::{Job, JobSummary, Status};
use super::options::RunOptions;
use crate::base::time::Time;
use crate::base::{Metric, Result, concurrent};
use crate::state_table::DueQueue;

const PARTITIONS_AT_ONCE: usize = 64;
/// How long an unattended caller works through partitions itself. The rest goes on the queue, for many workers.
const LONGEST_ALONE: Duration = Duration::from_secs(60);

/// The number of partitions that ended in each way.
#[derive(Debug, Default, Clone, Copy, Serialize)]
pub struct Dispatched {
    pub done: u64,
    /// Partitions that are on the queue, or whose jobs another worker is running.
    pub continuing: u64,
    pub held: u64,
    pub failed: u64,
}

impl<J: Jobs> Runner<'_, J> {
    /// Runs every job that is due. With `is_eager`, it also runs every failed or held job, due or not.
    pub async fn run_due(&self, options: &RunOptions) -> Result<Dispatched> {
        let now = self.state.clock.now();
        let retry_until = if options.is_eager { Time::MAX_UTC } else { now };
        let queues = [(DueQueue::Job, now), (DueQueue::Failing, retry_until), (DueQueue::Held, retry_until)];
        Ok(self.run_all(&self.partitions(&queues).await?, options).await)
    }

    /// Runs every job that is waiting for a legal hold, in case the hold has been lifted.
    pub async fn wake_held(&self, options: &RunOptions) -> Result<Dispatched> {
        let eager = RunOptions { is_eager: true, ..options.clone() };
        Ok(self.run_all(&self.partitions(&[(DueQueue::Held, Time::MAX_UTC)]).await?, &eager).await)
    }

    /// Returns the jobs whose last attempt failed or whose workers keep dying, each with the name of its partition.
    pub async fn stuck(&self) -> Result<Vec<(String, JobSummary)>> {
        let mut jobs = Vec::new();
        for due in self.state.due(DueQueue::Failing, Time::MIN_UTC..=Time::MAX_UTC).await? {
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
        let reads = queues.iter().map(|(queue, until)| self.state.due(*queue, Time::MIN_UTC..=*until)).collect();
        let found = concurrent::all(queues.len(), reads).await?.into_iter().flatten();
        Ok(found.map(|due| due.key.partition).collect::<IndexSet<_>>().into_iter().collect())
    }

    /// Runs the jobs of each partition. A failure in one partition never stops the others.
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
