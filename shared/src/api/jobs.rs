//! Runs the jobs that other modules have queued.

use serde::{Deserialize, Serialize};

pub use super::released::Shift;
use crate::app::Offramp;
use crate::base::Result;
use crate::base::time::Time;
use crate::features::work;
pub use crate::runner::{Dispatched, JobSummary, OnProgress, Reach, RunOptions, Status};

/// A job as the state table holds it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Job(work::Job);

impl Job {
    /// Returns whether the job is only waiting for its scheduled time, as a purge does during the grace period.
    pub fn is_for_later(&self, now: Time) -> bool {
        self.0.is_for_later(now)
    }

    pub fn summary(&self) -> JobSummary {
        self.0.summary()
    }
}

/// Runs the partition's due jobs until the deadline, and queues the rest. Returns the jobs that remain.
pub async fn run(app: &Offramp, partition: &str, options: &RunOptions) -> Result<Vec<Job>> {
    Ok(app.runner().run(partition, options).await?.into_iter().map(Job).collect())
}

/// Runs the due jobs of each partition. A failure in one partition never stops the others.
pub async fn run_all(app: &Offramp, partitions: &[String], options: &RunOptions) -> Dispatched {
    app.runner().run_all(partitions, options).await
}

/// Runs every job that is due. If `is_eager` is set, it also retries every failed or held job at once.
pub async fn run_due(app: &Offramp, options: &RunOptions) -> Result<Dispatched> {
    app.runner().run_due(options).await
}

/// Retries every job that a legal hold has stopped.
pub async fn wake_held(app: &Offramp, options: &RunOptions) -> Result<Dispatched> {
    app.runner().wake_held(options).await
}

/// Returns the jobs whose last attempt failed, each with its partition.
pub async fn stuck(app: &Offramp) -> Result<Vec<(String, JobSummary)>> {
    app.runner().stuck().await
}

/// Asks the worker to run these partitions. A failure is only logged, because the worker's timer finds them anyway.
pub async fn nudge(app: &Offramp, partitions: &[String]) {
    app.queue().nudge(partitions).await;
}
