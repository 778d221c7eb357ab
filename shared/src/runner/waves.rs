//! Runs the jobs of one partition in waves, so that jobs which must come first do so.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::contract::{Jobs, Runner};
use super::job::{JOB_PREFIX, Job, Status};
use super::lease::Tried;
use super::options::RunOptions;
use crate::base::time::Time;
use crate::base::{Error, Result, concurrent, waits};
use crate::state_table::{Partition, Stored};

/// How long a running job may go without a checkpoint before an attended caller takes it over.
/// A live worker saves checkpoints more often than this.
const SILENCE: Duration = Duration::from_secs(6);
/// How long an attended caller waits for a job that saves nothing.
/// It is longer than any call to a processor or a mail service.
const LONGEST_WAIT: Duration = Duration::from_secs(35);

impl<J: Jobs> Runner<'_, J> {
    /// Runs the partition's due jobs while there is time, and puts the rest on the queue. Returns the remaining jobs.
    ///
    /// With `is_attended`, it also waits for jobs that another worker is running. It takes over a fenced job whose
    /// worker has stopped saving checkpoints.
    pub async fn run(&self, name: &str, options: &RunOptions) -> Result<Vec<Job<J::Work>>> {
        let mut tried = BTreeSet::new();
        let mut watched = Vec::new();
        let mut since = Instant::now();
        loop {
            let left = self.run_waves(name, options, &mut tried).await?;
            let leased: Vec<Stored<Job<J::Work>>> =
                left.iter().filter(|job| job.is_leased(self.state.clock.now())).cloned().collect();
            let revisions: Vec<_> = leased.iter().map(|job| job.revision.clone()).collect();
            if revisions != watched {
                watched = revisions;
                since = Instant::now();
            }
            if !options.is_attended || leased.is_empty() || since.elapsed() > LONGEST_WAIT {
                return Ok(left.into_iter().map(|job| job.record).collect());
            }
            for mut job in leased {
                if since.elapsed() > SILENCE && self.jobs.is_fenced(&job.work) {
                    job.due_at = self.state.clock.now();
                    self.save(&mut job).await?;
                }
            }
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    }

    /// Runs wave after wave until no job is ready, and returns the remaining jobs.
    /// `tried` holds the revisions of the jobs that this caller has already left failed or held.
    async fn run_waves(
        &self,
        name: &str,
        options: &RunOptions,
        tried: &mut BTreeSet<String>,
    ) -> Result<Vec<Stored<Job<J::Work>>>> {
        let mut is_first = true;
        // The key of the job that has just finished alone, if the partition need not be read again after it.
        let mut last_alone = None;
        let mut partition = Partition::read(self.state, name).await?;
        loop {
            let jobs: Vec<Stored<Job<J::Work>>> = partition.all(JOB_PREFIX)?;
            let cancelled = self.jobs.cancelled(&partition, &jobs)?;
            let now = self.state.clock.now();

            let mut ready: Vec<&Stored<Job<J::Work>>> = jobs.iter().collect();
            ready.retain(|job| job.revision.as_ref().is_none_or(|revision| !tried.contains(revision)));
            ready.retain(|job| is_due(job, cancelled.contains(&job.key), options, now));
            ready.retain(|job| !jobs.iter().any(|other| self.jobs.waits_for(job, other)));
            let has_work = !ready.is_empty();
            let may_start = std::mem::take(&mut is_first) || !options.deadline.has_passed();
            let has_time = may_start && !waits::have_ended_for_jobs();
            ready.retain(|job| has_time && self.jobs.reach(&job.work) <= options.reach);
            let Some(first) = ready.iter().map(|job| self.jobs.wave(&job.work)).min() else {
                if has_work {
                    self.queue.nudge(&[name.to_owned()]).await;
                }
                return Ok(jobs);
            };
            ready.retain(|job| self.jobs.wave(&job.work) == first);
            let try_one = |job: &Stored<Job<J::Work>>| {
                let is_handed_over = last_alone.as_ref() == Some(&job.key);
                self.run_or_cancel(options, &partition, job.clone(), cancelled.contains(&job.key), is_handed_over)
            };
            let ends = concurrent::all(8, ready.iter().copied().map(try_one).collect()).await?;
            // If no other job was due, only a command can have written to the partition, and a command starts the
            // jobs that it adds. The read can then be skipped: `state_table/own_writes.rs` has the full argument.
            last_alone = match (&ready[..], &ends[..]) {
                ([job], [Tried::Done]) if self.jobs.is_self_contained(&job.work) => {
                    jobs.iter().all(|other| other.key == job.key || other.is_for_later(now)).then(|| job.key.clone())
                }
                _ => None,
            };
            tried.extend(
                ends.into_iter().filter_map(|end| if let Tried::Left(revision) = end { Some(revision) } else { None }),
            );
            partition = match last_alone {
                Some(_) => partition.with_own_writes(),
                None => Partition::read(self.state, name).await?,
            };
        }
    }

    async fn run_or_cancel(
        &self,
        options: &RunOptions,
        partition: &Partition<'_>,
        job: Stored<Job<J::Work>>,
        is_cancelled: bool,
        is_handed_over: bool,
    ) -> Result<Tried> {
        if !is_cancelled {
            return self.attempt(options, partition, job, is_handed_over).await;
        }
        let mut transaction = self.state.transaction();
        transaction.remove(&job);
        match transaction.commit().await {
            Ok(()) | Err(Error::Conflict(_)) => Ok(Tried::Unfinished),
            Err(error) => Err(error),
        }
    }
}

fn is_due<W>(job: &Job<W>, is_cancelled: bool, options: &RunOptions, now: Time) -> bool {
    let is_wanted_now = options.is_eager && matches!(job.status, Status::Failed | Status::Held);
    job.due_at <= now || is_wanted_now || (is_cancelled && !job.is_leased(now))
}
