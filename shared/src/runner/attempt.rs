//! A job while it runs: its lease, its steps, and its place in them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::job::{CurrentStep, Job, LEASE, Trouble};
use super::options::RunOptions;
use crate::aws::Pacer;
use crate::base::{Deadline, Error, Result};
use crate::rules::{Counts, Cursor};
use crate::state_table::{Partition, StateTable, Stored, Transaction};

/// A job that only reads must still renew its lease.
const SAVE_EVERY: Duration = Duration::from_secs(3);

/// Why a job, or a step of it, ended before it was done.
#[derive(Debug)]
pub enum Stop {
    /// It goes on as soon as anyone has time, from what it has saved.
    OutOfTime,

    /// A legal hold covers something that it would destroy.
    Held,
    /// The step must come after another, which left work undone.
    WaitingForChildren,
    Failed(Error),
}

pub type Step<T = ()> = Result<T, Stop>;

impl Stop {
    /// Whether the whole job must stop here, though nothing is wrong with its step.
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
    /// The job's partition, as it was just before the job was claimed.
    pub partition: &'a Partition<'a>,
    /// Its work is kept as JSON, only to be saved again.
    pub job: Stored<Job<serde_json::Value>>,
    pub pacer: Pacer,
    /// Set once a store has been too busy for a larger one.
    pub largest_batch: Option<usize>,
    /// If it fails, a service has asked not to be called again sooner.
    pub least_backoff: Duration,
    saved_at: Instant,
    has_advanced: bool,
}

impl<'a> Attempt<'a> {
    pub(super) fn new(
        state: &'a StateTable,
        options: &'a RunOptions,
        partition: &'a Partition<'a>,
        job: Stored<Job<serde_json::Value>>,
    ) -> Self {
        let (pacer, largest_batch, least_backoff) = Default::default();
        Self {
            state,
            options,
            partition,
            job,
            pacer,
            largest_batch,
            least_backoff,
            saved_at: Instant::now(),
            has_advanced: false,
        }
    }

    pub fn deadline(&self) -> Deadline {
        self.options.deadline
    }

    /// Where to go on in the step, or `None` if it has ended.
    pub fn begin(&mut self, step: &str) -> Option<Cursor> {
        let progress = &mut self.job.progress;
        if progress.steps.contains_key(step) {
            return None;
        }
        let resumed = progress.current.take().filter(|current| current.name == step);
        let current = resumed.unwrap_or_else(|| CurrentStep { name: step.to_owned(), ..CurrentStep::default() });
        Some(progress.current.insert(current).cursor.clone())
    }

    /// Ends the current step. If it failed or is held, the job goes on with the others, and [`Self::settle`] says so.
    pub fn end(&mut self, result: Step) -> Step {
        match result {
            Err(stop) if stop.is_interruption() => return Err(stop),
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

    /// Stops the job if any step was set aside. The next attempt does those steps again.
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

    /// Moves past a page that has been dealt with.
    pub async fn advance(&mut self, cursor: Cursor) -> Step {
        if let Some(current) = &mut self.job.progress.current {
            current.cursor = cursor;
        }
        self.has_advanced = true;
        self.keep_lease().await?;
        self.pause_if_late()
    }

    /// However short the invocation, each attempt gets something done first.
    pub fn pause_if_late(&self) -> Step {
        if self.has_advanced && self.options.deadline.has_passed() { Err(Stop::OutOfTime) } else { Ok(()) }
    }

    pub fn count(&mut self, name: &str, counts: Counts) {
        *self.job.progress.counts.entry(name.to_owned()).or_default() += counts;
        self.report(name, counts);
    }

    /// A step that starts over sees again the rows that it leaves, so their counts start over too.
    pub fn recount_if_at_start(&mut self, name: &str, cursor: &Cursor) {
        if let Some(counts) = self.job.progress.counts.get_mut(name).filter(|_| *cursor == Cursor::default()) {
            *counts = Counts { deleted: counts.deleted, edited: counts.edited, ..Counts::default() };
        }
    }

    /// Commits changes to rows together with the checkpoint that counts them.
    pub async fn commit(&mut self, transaction: Transaction<'_>, counts: &BTreeMap<String, Counts>) -> Result<()> {
        let mut job = self.job.clone();
        counts.iter().for_each(|(name, counts)| *job.progress.counts.entry(name.clone()).or_default() += *counts);
        job.progress.batches += 1;
        (job.progress.pass_is_dirty, job.progress.has_changed_nothing) = (true, false);
        self.save(transaction, job).await?;
        self.has_advanced = true;
        counts.iter().for_each(|(name, counts)| self.report(name, *counts));
        Ok(())
    }

    /// Commits changes to our own table, unless the job has been taken over or replaced.
    pub async fn record(&mut self, transaction: Transaction<'_>) -> Result<()> {
        self.save(transaction, self.job.clone()).await
    }

    /// This needs the lease: nothing would ever remove an item that came after its partition was cleared.
    pub async fn record_all(&mut self, transactions: Vec<Transaction<'_>>) -> Result<()> {
        for transaction in transactions {
            self.record(transaction).await?;
        }
        Ok(())
    }

    /// Comes before destruction that cannot be part of a transaction.
    pub async fn confirm_lease(&mut self) -> Result<()> {
        (self.job.progress.pass_is_dirty, self.job.progress.has_changed_nothing) = (true, false);
        self.record(self.state.transaction()).await
    }

    pub async fn keep_lease(&mut self) -> Result<()> {
        if self.saved_at.elapsed() < SAVE_EVERY {
            return Ok(());
        }
        self.record(self.state.transaction()).await
    }

    /// Keeps the lease while `work` runs, such as a scan.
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

    /// Removes the job, together with `transaction`.
    pub async fn finish(&self, mut transaction: Transaction<'_>) -> Step {
        transaction.remove(&self.job)?;
        Ok(self.partition.observe(transaction).commit().await?)
    }

    /// Fails with a conflict if the job has been taken over or replaced.
    async fn save(&mut self, mut transaction: Transaction<'_>, mut job: Stored<Job<serde_json::Value>>) -> Result<()> {
        job.due_at = self.state.clock.now() + LEASE;
        transaction.save(&mut job)?;
        self.partition.observe(transaction).commit_paced(&self.pacer).await?;
        (self.job, self.saved_at) = (job, Instant::now());
        Ok(())
    }

    fn report(&self, name: &str, counts: Counts) {
        if let Some(on_progress) = self.options.on_progress.as_ref().filter(|_| counts.changed() > 0) {
            on_progress(name, counts.changed());
        }
    }
}
