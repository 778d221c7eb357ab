//! How the runner wakes the worker for work that it cannot do itself.

use async_trait::async_trait;

use crate::base::Result;

/// A way to wake the worker.
///
/// A message names a partition and nothing else. The jobs themselves are in the state table, and the worker's timer
/// finds every job that is due. A back end may therefore lose, repeat or reorder messages, and work is only delayed.
#[async_trait]
pub trait WorkQueue: Send + Sync {
    /// Asks a worker to run the jobs of these partitions soon. It must not wait for those jobs.
    async fn send(&self, partitions: &[String]) -> Result<()>;

    /// Calls [`Self::send`], and only logs a failure, since the worker's timer finds the jobs anyway.
    async fn nudge(&self, partitions: &[String]) {
        if let Err(error) = self.send(partitions).await {
            tracing::warn!(%error, "the queue took no message, so the work waits for the worker's timer");
        }
    }
}
