//! Defines the runner, and the trait through which it learns about the kinds of job.

use std::collections::BTreeSet;

use futures::future::BoxFuture;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::attempt::{Attempt, Step};
use super::job::Job;
use super::options::Reach;
use super::queue::WorkQueue;
use crate::base::{Metrics, Result};
use crate::state_table::{Key, Partition, StateTable, Stored};

/// Describes and performs each kind of job. The runner knows nothing else about them.
pub trait Jobs: Sync {
    type Work: Serialize + DeserializeOwned + Clone + Send + Sync;

    /// Returns the job's name for logs and operators. The name must hold nothing personal.
    fn name(&self, work: &Self::Work) -> String;

    /// Returns the least reach that a caller needs to run this work.
    fn reach(&self, work: &Self::Work) -> Reach;

    /// Returns the keys of the jobs that have become obsolete. The runner removes those jobs without running them.
    fn cancelled(&self, partition: &Partition, jobs: &[Stored<Job<Self::Work>>]) -> Result<BTreeSet<Key>>;

    /// Returns whether `job` may start only once `other`, which is in the same partition, is gone.
    fn waits_for(&self, job: &Stored<Job<Self::Work>>, other: &Stored<Job<Self::Work>>) -> bool;

    /// Returns the job's wave. Jobs of one wave run concurrently, and lower waves go first.
    fn wave(&self, work: &Self::Work) -> u8;

    /// Returns whether the job checks its lease for each of its effects.
    /// Only such a job can safely be taken from a silent worker before the lease ends.
    fn is_fenced(&self, work: &Self::Work) -> bool;

    /// Returns whether the runner may skip reading the partition again after this job has finished alone.
    ///
    /// Return `true` only if both of these hold. `state_table/own_writes.rs` explains why they matter.
    ///
    /// - [`Self::waits_for`] never makes another job wait for this one.
    /// - In an attempt that succeeds, every write to the job's own partition is a put or a delete in a transaction
    ///   that has passed through `Partition::observe`.
    fn is_self_contained(&self, work: &Self::Work) -> bool;

    /// Does the work. To succeed, it must remove or replace the job in the transaction that records the result.
    fn perform<'a>(&'a self, attempt: Attempt<'a>, work: Self::Work) -> BoxFuture<'a, (Attempt<'a>, Step)>;
}

pub struct Runner<'a, J> {
    pub jobs: J,
    pub state: &'a StateTable,
    pub queue: Box<dyn WorkQueue + 'a>,
    pub metrics: &'a Metrics,
    /// The hash of the current policy. When the hash changes, every job does its steps again.
    pub policy_hash: &'a str,
}
