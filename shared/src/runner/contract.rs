//! What the runner is handed.

use std::collections::BTreeSet;

use futures::future::BoxFuture;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::attempt::{Attempt, Step};
use super::job::Job;
use super::options::Reach;
use super::queue::Queue;
use crate::base::{Metrics, Result};
use crate::state_table::{Key, Partition, StateTable, Stored};

/// The kinds of job. The runner knows nothing else about them.
pub trait Jobs: Sync {
    type Work: Serialize + DeserializeOwned + Clone + Send + Sync;

    /// For logs and operators. It holds nothing personal.
    fn name(&self, work: &Self::Work) -> String;

    /// What a caller must be allowed to run.
    fn reach(&self, work: &Self::Work) -> Reach;

    /// The keys of those among the partition's jobs that must not happen any more.
    fn cancelled(&self, partition: &Partition, jobs: &[Stored<Job<Self::Work>>]) -> Result<BTreeSet<Key>>;

    /// Whether `job` may start only once `other`, of the same partition, is gone.
    fn waits_for(&self, job: &Stored<Job<Self::Work>>, other: &Stored<Job<Self::Work>>) -> bool;

    /// Jobs of one wave run side by side, and lower waves go first.
    fn wave(&self, work: &Self::Work) -> u8;

    /// Whether all that it does depends on its lease, so that it can be taken from a worker that has gone silent.
    fn is_fenced(&self, work: &Self::Work) -> bool;

    /// Whether no job waits for it, and its partition observes all that it writes there.
    fn is_self_contained(&self, work: &Self::Work) -> bool;

    /// On success it has removed or replaced the job, in the transaction that records its result.
    fn perform<'a>(&'a self, attempt: Attempt<'a>, work: Self::Work) -> BoxFuture<'a, (Attempt<'a>, Step)>;
}

pub struct Runner<'a, J> {
    pub jobs: J,
    pub state: &'a StateTable,
    pub queue: Queue<'a>,
    pub metrics: &'a Metrics,
    /// When it changes, every job does its steps again.
    pub policy_hash: &'a str,
}
