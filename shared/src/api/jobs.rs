//! Running the jobs that other modules have queued.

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
    /// Whether it is only waiting for its day, such as a purge during the grace period.
    pub fn is_for_later(&self, now: Time) -> bool {
        self.0.is_for_later(now)
    }

    pub fn summary(&self) -> JobSummary {
        self.0.summary()
    }
}

/// Runs what is due in the partition while there is time, and puts the rest on the queue. Gives the jobs that are left.
pub async fn run(app: &Offramp, partition: &str, options: &RunOptions) -> Result<Vec<Job>> {
    Ok(app.runner().run(partition, options).await?.into_iter().map(Job).collect())
}

/// One partition's failure never stops the others.
pub async fn run_all(app: &Offramp, partitions: &[String], options: &RunOptions) -> Dispatched {
    app.runner().run_all(partitions, options).await
}

/// Runs every job whose time has come. With `is_eager`, that is also all that are failed or held.
pub async fn run_due(app: &Offramp, options: &RunOptions) -> Result<Dispatched> {
    app.runner().run_due(options).await
}

/// Looks again at every job that waits for a hold.
pub async fn wake_held(app: &Offramp, options: &RunOptions) -> Result<Dispatched> {
    app.runner().wake_held(options).await
}

/// Jobs whose last try failed, each with its partition.
pub async fn stuck(app: &Offramp) -> Result<Vec<(String, JobSummary)>> {
    app.runner().stuck().await
}

/// Asks the worker to look at these partitions. A failure is only logged, since its timer finds them anyway.
pub async fn nudge(app: &Offramp, partitions: &[String]) {
    app.queue().nudge(partitions).await;
}
