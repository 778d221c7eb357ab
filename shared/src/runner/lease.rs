//! One try at one job: take the lease, do the work, and record how it ended.

use std::collections::BTreeMap;

use chrono::TimeDelta;

use super::attempt::{Attempt, Stop};
use super::contract::{Jobs, Runner};
use super::job::{Job, LEASE, LOOK_AT_HELD_EVERY, Progress, Status};
use super::options::RunOptions;
use crate::base::{Error, Metric, Result};
use crate::state_table::{Partition, Record, Stored};

/// After this many, a lost race is treated as a failure, and backs off.
const QUICK_RETRIES: u32 = 8;
/// However long a service asks for.
const LONGEST_PAUSE_SECONDS: u64 = 86_400;

/// How a try ended, as far as the caller's next step depends on it.
pub(super) enum Tried {
    Done,
    /// It was left failed or held at this revision, and the caller must not try it again.
    Left(String),
    /// It is to go on, or someone else has it.
    Unfinished,
}

impl<J: Jobs> Runner<'_, J> {
    /// `is_handed_over` if the caller has just written the job itself. Its first checkpoint can then take the lease.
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
        let (attempt, Err(stop)) = self.jobs.perform(attempt, work).await else {
            return Ok(Tried::Done);
        };
        let asked_for = TimeDelta::seconds(attempt.least_backoff.as_secs().min(LONGEST_PAUSE_SECONDS) as i64);
        let mut job = attempt.job;
        let now = self.state.clock.now();
        match stop {
            Stop::OutOfTime => (job.status, job.due_at, job.attempts) = (Status::Waiting, now, job.attempts - 1),
            Stop::Held | Stop::WaitingForChildren => {
                (job.status, job.due_at) = (Status::Held, now + LOOK_AT_HELD_EVERY);
                (job.attempts, job.last_error) = (0, None);
            }
            Stop::Failed(Error::Conflict(_)) if job.attempts < QUICK_RETRIES => {
                (job.status, job.due_at) = (Status::Waiting, now)
            }
            Stop::Failed(error) => {
                tracing::error!(partition = partition.name, job = name, attempts = job.attempts, %error, "a job failed");
                self.metrics.record(Metric::JobFailures, 1);
                (job.status, job.due_at, job.last_error) =
                    (Status::Failed, now + job.backoff().max(asked_for), Some(error.to_string()));
            }
        }
        let is_saved = self.save(&mut job).await?;
        Ok(job
            .revision
            .clone()
            .filter(|_| is_saved && job.status != Status::Waiting)
            .map_or(Tried::Unfinished, Tried::Left))
    }

    /// `false` if another worker or a change of state has taken the job.
    pub(super) async fn save(&self, job: &mut Stored<impl Record>) -> Result<bool> {
        match self.state.save(job).await {
            Err(Error::Conflict(_)) => Ok(false),
            saved => saved.map(|()| true),
        }
    }
}
