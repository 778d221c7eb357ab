//! Makes one attempt at one job: takes the lease, does the work, and records how the attempt ended.

use std::collections::BTreeMap;

use chrono::TimeDelta;

use super::attempt::{Attempt, Stop};
use super::contract::{Jobs, Runner};
use super::job::{Job, LEASE, LOOK_AT_HELD_EVERY, Progress, Status};
use super::options::RunOptions;
use crate::base::{Error, Metric, Result, waits};
use crate::state_table::{Partition, Record, Stored};

/// The number of attempts after which a lost race counts as a failure, so that the job backs off.
const QUICK_RETRIES: u32 = 8;
/// The longest pause that a service can ask for.
const LONGEST_PAUSE_SECONDS: u64 = 86_400;

/// The result of an attempt, as far as the caller's next step depends on it.
pub(super) enum Tried {
    Done,
    /// The job was saved as failed or held with this revision. The caller must not try that revision again.
    Left(String),
    /// The job has more to do, was cancelled, or now belongs to another worker.
    Unfinished,
}

impl<J: Jobs> Runner<'_, J> {
    /// Makes one attempt at `job`.
    ///
    /// `is_handed_over` says that this worker has just written the job as the successor of another. A fenced job then
    /// takes its lease with its first checkpoint, which saves a write. See `state_table/own_writes.rs`.
    pub(super) async fn attempt(
        &self,
        options: &RunOptions,
        partition: &Partition<'_>,
        mut job: Stored<Job<J::Work>>,
        is_handed_over: bool,
    ) -> Result<Tried> {
        job.status = Status::Running;
        job.due_at = self.state.clock.now() + LEASE;
        job.attempts += 1;
        if job.progress.policy != self.policy_hash {
            let kept = std::mem::take(&mut job.progress);
            let policy = self.policy_hash.to_owned();
            let steps = BTreeMap::new();
            job.progress = Progress { policy, steps, current: None, pass: 0, pass_is_dirty: false, ..kept };
        }
        let needs_lease_now = !is_handed_over || !self.jobs.is_fenced(&job.work);
        if needs_lease_now && !self.save(&mut job).await? {
            return Ok(Tried::Unfinished);
        }
        let name = self.jobs.name(&job.work);
        let Stored { key, revision, record } = job;
        let json = serde_json::to_value(&record.work)?;
        let work = record.work.clone();
        let attempt =
            Attempt::new(self.state, options, partition, Stored { key, revision, record: record.with_work(json) });
        let (attempt, Err(stop)) = waits::limit_job(self.jobs.perform(attempt, work)).await else {
            return Ok(Tried::Done);
        };
        let asked_for = TimeDelta::seconds(attempt.least_backoff.as_secs().min(LONGEST_PAUSE_SECONDS) as i64);
        let mut job = attempt.job;
        let now = self.state.clock.now();
        match stop {
            Stop::OutOfTime => {
                job.status = Status::Waiting;
                job.due_at = now;
                job.attempts -= 1;
            }
            Stop::Held | Stop::WaitingForChildren => {
                job.status = Status::Held;
                job.due_at = now + LOOK_AT_HELD_EVERY;
                job.attempts = 0;
                job.last_error = None;
            }
            Stop::Failed(Error::Conflict(_)) if job.attempts < QUICK_RETRIES => {
                job.status = Status::Waiting;
                job.due_at = now;
            }
            // The worker has far more time than a request, so it takes over at once. If it fails too, that is recorded.
            Stop::Failed(error) if waits::have_ended_for_jobs() && job.attempts == 1 => {
                tracing::warn!(partition = partition.name, job = name, %error, "a job ran out of time while it waited");
                job.status = Status::Waiting;
                job.due_at = now;
            }
            Stop::Failed(error) => {
                tracing::error!(partition = partition.name, job = name, attempts = job.attempts, %error, "a job failed");
                self.metrics.record(Metric::JobFailures, 1);
                job.status = Status::Failed;
                job.due_at = now + job.backoff().max(asked_for);
                job.last_error = Some(error.to_string());
            }
        }
        let is_saved = self.save(&mut job).await?;
        Ok(job
            .revision
            .clone()
            .filter(|_| is_saved && job.status != Status::Waiting)
            .map_or(Tried::Unfinished, Tried::Left))
    }

    /// Saves the job. Returns `false` if another worker has taken the job, or a command has replaced it.
    pub(super) async fn save(&self, job: &mut Stored<impl Record>) -> Result<bool> {
        match self.state.save(job).await {
            Err(Error::Conflict(_)) => Ok(false),
            saved => saved.map(|()| true),
        }
    }
}
