//! Changes and deletes the app's rows and files. No job does so in any other way.
//!
//! The writer decides each row's change, takes out the rows that a hold protects, and gives the rest to the store in
//! batches. Each batch has a *record* in the state table: the job's checkpoint, and any journal entry and tallies (the
//! totals that are kept of removed rows). Saving the record fails if the worker has lost its lease. A store uses one of
//! four protocols to make sure that a change lands only with or after its record:
//!
//! ```text
//! DynamoDB        [ changes + journal + tallies + checkpoint ]
//! DynamoDB, bulk  [ checkpoint ] ─▶ delete the rows ─▶ count in memory
//! S3              [ checkpoint ] ─▶ delete the files ─▶ count in memory
//! PostgreSQL      change ─▶ [ intent + journal + checkpoint ] ─▶ commit ─▶ [ tallies + checkpoint ]
//!
//! [ ... ] is one DynamoDB transaction.
//! ```
//!
//! **DynamoDB** commits the changes and the record in one transaction, so a crash leaves both or neither. Each change
//! is conditional on the attributes that it was decided from.
//!
//! **Bulk deletion** costs half as much, but takes no conditions and joins no transaction. It is used only for more
//! rows than fit one transaction, and only if each row's key shows who owns it, and nothing is journalled or tallied.
//! **S3** works the same way, because a file can only be deleted. In both, the lease is confirmed just before the
//! deletion, so a worker that loses it at that moment still finishes one batch. A crash before the next checkpoint
//! loses the batch's count. Whatever was not deleted is found again by the next attempt.
//!
//! **PostgreSQL** cannot share a transaction with the state table, so the record is written ahead of the commit.
//! `intent.rs` explains how the next attempt settles it after a crash.
//!
//! # When a batch does not land
//!
//! | The store answers | The writer |
//! |---|---|
//! | `Stale`: the app has changed some rows | Reads those rows again, and repeats the decision and the hold check |
//! | `Refused`: a change can never be made | Halves the batch until that row is alone, and sets the row aside |
//! | `Held`: a held row refers to a changed row | Halves the batch until that row is alone, and counts it as held |
//! | `Locked`: the app has locked a row | Halves the batch until that row is alone, and sets the row aside. The third such row fails the step. If time runs out first, the job is left for the worker. |
//! | `Throttled` | Halves the size of batches, and fails if a batch of one row is throttled or time runs out |
//!
//! The writer never halves a batch of rows that refer to each other in a cycle, because the database would refuse each
//! half while the other half is there. [`Writer::delete_together`] gives such rows to the store as one batch, which may
//! span tables, and which lands whole or not at all.

use std::collections::{BTreeSet, VecDeque};

use super::context::Engine;
use super::hold_check::HoldCheck;
use super::record::{BatchRecord, Journal};
use super::target::{Planned, Target, distinct};
use crate::base::value::Item;
use crate::base::{Error, Result};
use crate::model::{Rule, Source, Table};
use crate::runner::{Attempt, Step, Stop};
use crate::state_table::wait_for_allowance;
use crate::stores::{Applied, RowChange};

/// The most rows in a tallied batch. Each row may need its own tally, and a transaction has at most 100 actions.
const MOST_TALLIED_ROWS: usize = 49;
/// How often the writer decides again on a row that keeps changing, before it sets the row aside.
const MOST_RACES: u32 = 8;

/// Each locked row costs a wait, and an app that has locked this many has probably locked many more.
const MOST_LOCKED_ROWS: u32 = 3;

#[derive(Clone, Copy)]
pub struct Writer<'a> {
    pub engine: Engine<'a>,
    /// The dataset or rule under which the changes are counted.
    pub name: &'a str,
    pub source: &'a Source,
    pub journal: Journal<'a>,
    /// The retention rule whose tallies count the changed rows, if any.
    pub tally: Option<&'a Rule>,
}

/// One dataset's share of the rows that must be deleted together.
pub struct CyclePart<'a> {
    pub writer: Writer<'a>,
    pub hold_check: HoldCheck<'a>,
    pub targets: Vec<Target<'a>>,
}

type PlannedBatch<'t> = Vec<Planned<'t>>;

impl Writer<'_> {
    /// Makes the changes that no hold forbids, and returns the number of changes that a hold prevented.
    ///
    /// If the store refuses a row, the other rows are still written, and the step is marked as failed.
    pub async fn write(
        &self,
        attempt: &mut Attempt<'_>,
        hold_check: &mut HoldCheck<'_>,
        targets: Vec<Target<'_>>,
    ) -> Step<u64> {
        let mut planned = distinct(Planned::all(self.name, self.source, targets));
        let mut locked_rows = 0;
        let mut held = self.spare_held(hold_check, &mut planned).await?;
        let mut batches = self.batches(attempt, planned);
        while let Some(mut batch) = batches.pop_front() {
            attempt.pause_if_late()?;
            match self.apply(attempt, hold_check, &batch).await? {
                Applied::Done => {}
                Applied::Stale(places) => {
                    let stale = places.iter().rev().map(|place| batch.remove(*place)).collect();
                    let mut fresh = self.plan_again(attempt, stale).await?;
                    held += self.spare_held(hold_check, &mut fresh).await?;
                    batch.extend(fresh);
                    batches.extend(self.batches(attempt, batch));
                }
                Applied::Refused(error) if batch.len() == 1 => attempt.set_aside(error.into()),
                Applied::Throttled(error) if batch.len() == 1 || attempt.deadline().has_passed() => {
                    return Err(error.into());
                }
                // A write's cost depends on the size of the whole row, which is unknown if only its key was read.
                Applied::Throttled(_) => {
                    attempt.largest_batch = Some(batch.len() / 2);
                    batches = self.batches(attempt, batch.into_iter().chain(batches.into_iter().flatten()).collect());
                }
                Applied::Locked(error) if attempt.deadline().has_passed() => {
                    tracing::info!(%error, "a batch is left for the worker, because the time to wait for a lock has run out");
                    return Err(Stop::OutOfTime);
                }
                Applied::Locked(error) if batch.len() == 1 => {
                    locked_rows += 1;
                    if locked_rows == MOST_LOCKED_ROWS {
                        return Err(error.into());
                    }
                    attempt.set_aside(error.into());
                }
                Applied::Held if batch.len() == 1 => held += 1,
                // Halving finds the row that is at fault.
                Applied::Refused(_) | Applied::Locked(_) | Applied::Held => {
                    batches.push_front(batch.split_off(batch.len() / 2));
                    batches.push_front(batch);
                }
            }
        }
        Ok(held)
    }

    /// Deletes the rows of all parts in one batch. If a hold protects any of them, none is deleted.
    pub async fn delete_together(attempt: &mut Attempt<'_>, parts: Vec<CyclePart<'_>>) -> Step {
        let mut planned = Vec::new();
        let mut last = None;
        for CyclePart { writer, mut hold_check, targets } in parts {
            let mut own = Vec::from_iter(Planned::all(writer.name, writer.source, targets));
            if writer.spare_held(&mut hold_check, &mut own).await? > 0 {
                return Err(Stop::Held);
            }
            planned.extend(own);
            last = Some((writer, hold_check));
        }
        let mut batch = distinct(planned.into_iter());
        while let Some((writer, hold_check)) = last.as_mut().filter(|_| !batch.is_empty()) {
            match writer.apply(attempt, hold_check, &batch).await? {
                Applied::Done => break,
                // A row that the app has changed is left for the next pass, which reads it again.
                Applied::Stale(places) => {
                    attempt.job.progress.pass_is_dirty = true;
                    places.iter().rev().for_each(|place| drop(batch.remove(*place)));
                }
                Applied::Held => return Err(Stop::Held),
                Applied::Refused(error) | Applied::Throttled(error) | Applied::Locked(error) => {
                    return Err(error.into());
                }
            }
        }
        Ok(())
    }

    /// Reads again the rows that changed since they were read, and decides again on those that still exist.
    async fn plan_again<'t>(&self, attempt: &mut Attempt<'_>, stale: PlannedBatch<'t>) -> Result<PlannedBatch<'t>> {
        let keys: Vec<Item> = stale.iter().map(|planned| self.source.key_of(&planned.target.row)).collect();
        let only = self.source.table().map(|table| self.attributes_read(table, &stale));
        let rows = self.engine.stores.of(self.source).get(self.source, &keys, only.as_ref()).await?;
        let mut fresh = Vec::new();
        for (planned, key) in stale.into_iter().zip(keys) {
            match rows.iter().find(|row| self.source.key_of(row) == key) {
                Some(_) if planned.races >= MOST_RACES => {
                    attempt.set_aside(Error::Incomplete(format!("a row of `{}` keeps changing", self.name)).into());
                }
                Some(row) => fresh.extend(planned.again(row.clone())),
                None => {}
            }
        }
        Ok(fresh)
    }

    /// Returns the attributes that a new decision on these rows could read.
    fn attributes_read(&self, table: &Table, planned: &[Planned]) -> BTreeSet<String> {
        let mut attributes = self.engine.policy.identifying_attributes(table);
        attributes.extend(planned.iter().flat_map(Planned::attributes).map(str::to_owned));
        attributes
    }

    /// Marks the held rows, removes those whose old values the journal would not keep, and returns how many it removed.
    /// Under a hold on everything, it also removes the changes that a restore would not undo.
    async fn spare_held(&self, hold_check: &mut HoldCheck<'_>, planned: &mut PlannedBatch<'_>) -> Result<u64> {
        let rows: Vec<&Item> = planned.iter().map(|planned| &planned.target.row).collect();
        let verdicts = hold_check.covers(&self.source.place(), &rows).await?;
        planned.iter_mut().zip(verdicts).for_each(|(planned, is_held)| planned.is_held = is_held);
        let is_stopped = !planned.is_empty() && hold_check.covers_everything().await?;
        let is_kept = |planned: &Planned| {
            self.journal.keeps(planned)
                && self.source.table().is_some()
                && !(is_stopped && self.journal.is_final(planned))
        };
        Ok(planned.extract_if(.., |planned| planned.is_held && !is_kept(planned)).count() as u64)
    }

    fn batches<'t>(&self, attempt: &Attempt, planned: PlannedBatch<'t>) -> VecDeque<PlannedBatch<'t>> {
        let limits = [self.tally.map(|_| MOST_TALLIED_ROWS), self.engine.page_size(), attempt.largest_batch];
        let most = limits.into_iter().flatten().min().unwrap_or(usize::MAX);
        let lengths = self.engine.stores.of(self.source).batches(&self.changes(&planned), most);
        let mut rest = planned.into_iter();
        lengths.into_iter().map(|length| rest.by_ref().take(length).collect()).collect()
    }

    async fn apply(
        &self,
        attempt: &mut Attempt<'_>,
        hold_check: &mut HoldCheck<'_>,
        batch: &[Planned<'_>],
    ) -> Result<Applied> {
        let Self { engine, source, journal, tally, .. } = *self;
        if let Some(rate) = engine.policy.writes_per_second.filter(|_| source.table().is_some()) {
            attempt.wait_for(wait_for_allowance(engine.state, rate, batch.len())).await?;
        }
        let mut record = BatchRecord { engine, hold_check, intent: None, attempt, journal, tally, batch };
        engine.stores.of(source).apply(&self.changes(batch), &mut record).await
    }

    fn changes<'p>(&self, planned: &'p [Planned]) -> Vec<RowChange<'p>> {
        let is_recorded = |planned| self.tally.is_some() || self.journal.keeps(planned);
        planned
            .iter()
            .map(|it| RowChange { is_preserved: self.journal.preserves(it), ..it.row_change(is_recorded(it)) })
            .collect()
    }
}
