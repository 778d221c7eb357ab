//! One run of a job under a lease. The job uses it to track its steps and to save checkpoints.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::job::{CurrentStep, Job, LEASE, Trouble};
use super::options::RunOptions;
use crate::aws::Pacer;
use crate::base::{Deadline, Error, Result, waits};
use crate::rules::{Counts, Cursor};
use crate::state_table::{Partition, StateTable, Stored, Transaction};

/// How often a job that only reads saves a checkpoint, which renews its lease.
const SAVE_EVERY: Duration = Duration::from_secs(3);

/// Why a job, or a step of it, ended before it was done.
#[derive(Debug)]
pub enum Stop {
    /// The deadline has passed. The job resumes from its checkpoint as soon as any worker has time.
    OutOfTime,
    /// A legal hold covers something that the job would destroy.
    Held,
    /// The step must come after another step, which has left work undone.
    WaitingForChildren,
    Failed(Error),
}

pub type Step<T = ()> = Result<T, Stop>;

impl Stop {
    /// Returns whether the whole job must stop here, although nothing is wrong with its current step.
    pub fn is_interruption(&self) -> bool {
        matches!(self, Self::OutOfTime | Self::Failed(Error::Conflict(_)))
    }
}

impl<E: Into<Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

pub struct Attempt<'a> {
    state: &'a StateTable,
    options: &'a RunOptions,
    /// The job's partition, as it was just before this attempt began.
    pub partition: &'a Partition<'a>,
    /// The job. Its work is kept as JSON, because the attempt only needs to save it again.
    pub job: Stored<Job<serde_json::Value>>,
    pub pacer: Pacer,
    /// The most rows that a batch may have. It is set once a store has throttled a larger batch.
    pub largest_batch: Option<usize>,
    /// The shortest wait before the next attempt if this one fails. It is set when a service asks for a pause.
    pub least_backoff: Duration,
    saved_at: Instant,
    /// Whether this attempt has finished a page, a batch or a step.
    has_advanced: bool,
}

impl<'a> Attempt<'a> {
    pub(super) fn new(
        state: &'a StateTable,
        options: &'a RunOptions,
        partition: &'a Partition<'a>,
        job: Stored<Job<serde_json::Value>>,
    ) -> Self {
        Self {
            state,
            options,
            partition,
            job,
            pacer: Pacer::default(),
            largest_batch: None,
            least_backoff: Duration::ZERO,
            saved_at: Instant::now(),
            has_advanced: false,
        }
    }

    pub fn deadline(&self) -> Deadline {
        self.options.deadline
    }

    /// Makes `step` the current step and returns the cursor to resume from, or `None` if the step has already ended.
    pub fn begin(&mut self, step: &str) -> Option<Cursor> {
        let progress = &mut self.job.progress;
        if progress.steps.contains_key(step) {
            return None;
        }
        let resumed = progress.current.take().filter(|current| current.name == step);
        let current = resumed.unwrap_or_else(|| CurrentStep { name: step.to_owned(), ..CurrentStep::default() });
        Some(progress.current.insert(current).cursor.clone())
    }

    /// Ends the current step, unless `result` is an interruption, which is passed on.
    ///
    /// If the step failed or is held, the job goes on with its other steps, and [`Self::settle`] reports the trouble.
    pub fn end(&mut self, result: Step) -> Step {
        match result {
            Err(stop) if stop.is_interruption() => return Err(stop),
            // The step may only have lacked time, and the other steps would have none at all.
            Err(stop @ Stop::Failed(_)) if waits::have_ended_for_jobs() => return Err(stop),
            Err(stop) => self.set_aside(stop),
            Ok(()) => {}
        }
        let progress = &mut self.job.progress;
        progress.steps.extend(progress.current.take().map(|current| (current.name, current.trouble)));
        self.has_advanced = true;
        Ok(())
    }

    /// Notes that the current step left something undone, without ending it.
    pub fn set_aside(&mut self, stop: Stop) {
        if let Some(current) = &mut self.job.progress.current {
            match stop {
                Stop::Failed(error) => current.trouble = Some(Trouble::Failed(format!("{}: {error}", current.name))),
                _ => current.trouble = current.trouble.take().or(Some(Trouble::Held)),
            }
        }
    }

    pub fn step_left_work(&self, step: &str) -> bool {
        self.job.progress.steps.get(step).is_some_and(Option::is_some)
    }

    pub fn current_step_left_work(&self) -> bool {
        self.job.progress.current.as_ref().is_none_or(|step| step.trouble.is_some())
    }

    pub fn any_step_left_work(&self) -> bool {
        self.job.progress.steps.values().any(Option::is_some)
    }

    /// Stops the job if any step was set aside, and arranges for the next attempt to do those steps again.
    pub fn settle(&mut self) -> Step {
        let troubles = self.job.progress.steps.extract_if(.., |_, trouble| trouble.is_some());
        let mut is_held = false;
        let mut failures = Vec::new();
        for trouble in troubles.filter_map(|(_, trouble)| trouble) {
            match trouble {
                Trouble::Held => is_held = true,
                Trouble::Failed(why) => failures.push(why),
            }
        }
        if !failures.is_empty() {
            return Err(Error::Incomplete(failures.join("; ")).into());
        }
        if is_held { Err(Stop::Held) } else { Ok(()) }
    }

    /// Moves the cursor past a page that has been dealt with, keeps the lease, and stops the job if time is up.
    pub async fn advance(&mut self, cursor: Cursor) -> Step {
        if let Some(current) = &mut self.job.progress.current {
            current.cursor = cursor;
        }
        self.has_advanced = true;
        self.keep_lease().await?;
        self.pause_if_late()
    }

    /// Stops the job if the deadline has passed, but only once this attempt has made some progress.
    /// A job therefore advances however short its invocations are.
    pub fn pause_if_late(&self) -> Step {
        if self.has_advanced && self.options.deadline.has_passed() { Err(Stop::OutOfTime) } else { Ok(()) }
    }

    /// Adds to the counts in memory. The next checkpoint saves them.
    pub fn count(&mut self, name: &str, counts: Counts) {
        *self.job.progress.counts.entry(name.to_owned()).or_default() += counts;
        self.report(name, counts);
    }

    /// Resets the counts of rows that a step left unchanged, if the step is at its start.
    /// A step that starts over sees those rows again, and would otherwise count them twice.
    pub fn recount_if_at_start(&mut self, name: &str, cursor: &Cursor) {
        if let Some(counts) = self.job.progress.counts.get_mut(name).filter(|_| *cursor == Cursor::default()) {
            *counts = Counts { deleted: counts.deleted, edited: counts.edited, ..Counts::default() };
        }
    }

    /// Commits `transaction` together with a checkpoint that adds `counts`, and notes that the app's data has changed.
    pub async fn commit(&mut self, transaction: Transaction<'_>, counts: &BTreeMap<String, Counts>) -> Result<()> {
        let mut job = self.job.clone();
        counts.iter().for_each(|(name, counts)| *job.progress.counts.entry(name.clone()).or_default() += *counts);
        job.progress.batches += 1;
        job.progress.pass_is_dirty = true;
        job.progress.has_changed_nothing = false;
        self.save(transaction, job).await?;
        self.has_advanced = true;
        counts.iter().for_each(|(name, counts)| self.report(name, *counts));
        Ok(())
    }

    /// Commits changes to the state table with a checkpoint. Fails if the job has been taken over or replaced.
    pub async fn record(&mut self, transaction: Transaction<'_>) -> Result<()> {
        self.save(transaction, self.job.clone()).await
    }

    /// Commits each transaction with a checkpoint, so that only the holder of the lease can write.
    /// Otherwise a late worker could add an item to a partition that was already cleared, and nothing would remove it.
    pub async fn record_all(&mut self, transactions: Vec<Transaction<'_>>) -> Result<()> {
        for transaction in transactions {
            self.record(transaction).await?;
        }
        Ok(())
    }

    /// Saves a checkpoint to prove that this worker still has the lease, and notes that the app's data will change.
    /// Call it just before destroying anything that cannot share a transaction with the checkpoint.
    pub async fn confirm_lease(&mut self) -> Result<()> {
        self.job.progress.pass_is_dirty = true;
        self.job.progress.has_changed_nothing = false;
        self.record(self.state.transaction()).await
    }

    /// Renews the lease, unless a checkpoint was saved in the last few seconds.
    pub async fn keep_lease(&mut self) -> Result<()> {
        if self.saved_at.elapsed() < SAVE_EVERY {
            return Ok(());
        }
        self.record(self.state.transaction()).await
    }

    /// Awaits slow `work`, such as a scan, and renews the lease meanwhile.
    pub async fn wait_for<T>(&mut self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut work = std::pin::pin!(work);
        loop {
            match tokio::time::timeout(Duration::from_secs(1), &mut work).await {
                Ok(done) => return done,
                Err(_) => self.keep_lease().await?,
            }
        }
    }

    /// Deletes a partition of the state table.
    pub async fn clear(&mut self, partition: &str) -> Step {
        while !self.state.clear_page(partition).await? {
            self.advance(Cursor::default()).await?;
        }
        Ok(())
    }

    /// Removes the job and commits `transaction`, atomically. Fails if the job has been taken over or replaced.
    pub async fn finish(&self, mut transaction: Transaction<'_>) -> Step {
        transaction.remove(&self.job);
        Ok(self.partition.observe(transaction).commit().await?)
    }

    /// Commits `transaction` with a checkpoint. Fails with a conflict if the job has been taken over or replaced.
    async fn save(&mut self, mut transaction: Transaction<'_>, mut job: Stored<Job<serde_json::Value>>) -> Result<()> {
        job.due_at = self.state.clock.now() + LEASE;
        transaction.save(&mut job)?;
        self.partition.observe(transaction).commit_paced(&self.pacer).await?;
        self.job = job;
        self.saved_at = Instant::now();
        Ok(())
    }

    fn report(&self, name: &str, counts: Counts) {
        if let Some(on_progress) = self.options.on_progress.as_ref().filter(|_| counts.changed() > 0) {
            on_progress(name, counts.changed());
        }
    }
}
