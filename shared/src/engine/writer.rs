//! The one path by which the app's rows and files are changed or destroyed.
//!
//! Rows go in transactions that also hold their journal, their tallies and the job's checkpoint. A
//! worker that has lost its lease therefore writes nothing, and nothing is journalled or counted twice.

use std::collections::{BTreeSet, VecDeque};

use super::hold_check::HoldCheck;
use crate::aws::{delete_keys, get_rows, to_sdk, wait_for_allowance};
use crate::base::value::{Item, item_size};
use crate::base::{Error, Fault, Result};
use crate::policy::{Rule, Source, Table};
use crate::rules::{Change, Counts, Effect};
use crate::runner::{Run, Step, Stop};
use crate::state_table::{journal, tally};
use crate::stores::Bucket;

/// Of a transaction's 100 actions, the rest are for the journal and the checkpoint.
const ROWS_PER_TRANSACTION: usize = 80;
/// Each row may need a tally of its own.
const TALLIED_ROWS_PER_TRANSACTION: usize = 49;
const BYTES_PER_TRANSACTION: usize = 250_000;
const MOST_RACES: u32 = 8;

/// A row as it was read, and how to decide its change. The decision is made again if the row moves on.
pub struct Target<'a> {
    pub row: Item,
    pub decide: Decide<'a>,
}

type Decide<'a> = Box<dyn Fn(&Item) -> Option<Change> + Send + Sync + 'a>;

/// What is kept of the old values. With a journal, a held row is changed all the same, and nothing of it is lost.
#[derive(Clone, Copy)]
pub enum Journal<'a> {
    /// Held rows are left alone.
    None,
    /// Every edit, and the deletion of held rows.
    Always {
        partition: &'a str,
        undo: bool,
    },
    WhenHeld {
        partition: &'a str,
    },
}

pub struct Writer<'a> {
    /// The dataset or rule under which the changes are counted.
    pub name: &'a str,
    pub source: &'a Source,
    pub journal: Journal<'a>,
    pub tally: Option<&'a Rule>,
}

struct Planned<'a> {
    target: Target<'a>,
    change: Change,
    is_held: bool,
    races: u32,
}

impl Writer<'_> {
    /// Makes the changes that no hold forbids, and gives the number that it did not.
    ///
    /// A row that DynamoDB refuses fails the step, after all the others were written.
    pub async fn write(
        &self,
        run: &mut Run<'_>,
        hold_check: &mut HoldCheck<'_>,
        targets: Vec<Target<'_>>,
    ) -> Step<u64> {
        let mut held = 0;
        let mut keys = BTreeSet::new();
        let distinct = targets.into_iter().filter(|target| keys.insert(self.source.key_of(&target.row)));
        let mut planned = plan(distinct.map(|target| (target, 0)));
        let table = match self.source {
            Source::Files { bucket } => {
                held += self.spare_held(hold_check, &mut planned).await?;
                return self.delete_files(run, bucket, &planned).await.map(|()| held);
            }
            Source::Rows { table, .. } => table,
        };
        let is_plain = |planned: &Planned| planned.change.is_unconditional(table);
        if planned.len() > ROWS_PER_TRANSACTION && self.tally.is_none() && planned.iter().all(is_plain) {
            run.pause_if_late()?;
            wait_for_allowance(run.app, planned.len()).await?;
            let (spared, lease) = futures::join!(self.spare_held(hold_check, &mut planned), run.confirm_lease());
            held += lease.and(spared)?;
            if planned.iter().all(|planned| !planned.is_held) {
                return self.delete_in_bulk(run, table, &planned).await.map(|()| held);
            }
        } else {
            held += self.spare_held(hold_check, &mut planned).await?;
        }

        let mut batches = self.batches(run, planned);
        while let Some(mut batch) = batches.pop_front() {
            run.pause_if_late()?;
            match self.transact(run, table, &batch).await {
                Ok(()) => {}
                Err(Error::Conflict(lost)) if lost.iter().all(|place| *place < batch.len()) => {
                    let mut fresh = plan(self.read_again(run, table, &mut batch, &lost).await?);
                    held += self.spare_held(hold_check, &mut fresh).await?;
                    batch.extend(fresh);
                    batches.extend(self.batches(run, batch));
                }
                Err(error) if error.fault() == Some(Fault::Invalid) && batch.len() == 1 => run.set_aside(error.into()),
                Err(error) if error.fault() == Some(Fault::Invalid) => {
                    batches.push_front(batch.split_off(batch.len() / 2));
                    batches.push_front(batch);
                }
                Err(error) => return Err(error.into()),
            }
        }
        Ok(held)
    }

    /// Marks what is held. What no journal would keep is taken out, and counted.
    async fn spare_held(&self, hold_check: &mut HoldCheck<'_>, planned: &mut Vec<Planned<'_>>) -> Result<u64> {
        let rows: Vec<&Item> = planned.iter().map(|planned| &planned.target.row).collect();
        let verdicts = hold_check.covers(&self.source.place(), &rows).await?;
        planned.iter_mut().zip(verdicts).for_each(|(planned, is_held)| planned.is_held = is_held);
        let would_be_lost = matches!(self.journal, Journal::None) || self.source.table().is_none();
        Ok(planned.extract_if(.., |planned| planned.is_held && would_be_lost).count() as u64)
    }

    fn batches<'t>(&self, run: &Run, planned: Vec<Planned<'t>>) -> VecDeque<Vec<Planned<'t>>> {
        let most = if self.tally.is_some() { TALLIED_ROWS_PER_TRANSACTION } else { ROWS_PER_TRANSACTION };
        let most = most.min(run.page_size().unwrap_or(most));
        let (mut batches, mut bytes) = (VecDeque::<Vec<Planned>>::new(), 0);
        for planned in planned {
            let size = item_size(&planned.target.row);
            bytes += size;
            match batches.back_mut().filter(|batch| batch.len() < most && bytes <= BYTES_PER_TRANSACTION) {
                Some(batch) => batch.push(planned),
                None => {
                    batches.push_back(vec![planned]);
                    bytes = size;
                }
            }
        }
        batches
    }

    async fn transact(&self, run: &mut Run<'_>, table: &Table, batch: &[Planned<'_>]) -> Result<()> {
        let app = run.app;
        wait_for_allowance(app, batch.len()).await?;
        let mut transaction = app.state.transaction();
        for planned in batch {
            transaction.add(planned.change.write(table, &planned.target.row)?);
        }
        if let Some((partition, entry)) = self.journal_of(table, batch) {
            journal::write(&mut transaction, partition, (run.job.ordinal, run.job.progress.batches), &entry)?;
        }
        if let Some(rule) = self.tally {
            tally::count(
                app,
                &mut transaction,
                rule,
                &run.job.key.sort,
                batch.iter().map(|planned| &planned.target.row),
            )?;
        }
        run.commit(transaction, self.name, counts_of(batch)).await
    }

    fn journal_of(&self, table: &Table, batch: &[Planned]) -> Option<(&str, journal::Batch)> {
        let (partition, undo, all_edits) = match self.journal {
            Journal::None => return None,
            Journal::Always { partition, undo } => (partition, undo, true),
            Journal::WhenHeld { partition } => (partition, false, false),
        };
        let (mut edited, mut deleted) = (Vec::new(), Vec::new());
        for Planned { target, change, is_held, .. } in batch {
            match &change.effect {
                Effect::Edit(edits) if all_edits || *is_held => edited.push((table.key_of(&target.row), edits.clone())),
                Effect::Delete if *is_held => deleted.push(target.row.clone()),
                _ => {}
            }
        }
        let is_needed = !(edited.is_empty() && deleted.is_empty());
        let (dataset, table) = (self.name.to_owned(), table.label.clone());
        is_needed.then_some((partition, journal::Batch { dataset, table, undo, edited, deleted }))
    }

    /// Takes the rows whose conditions failed out of the batch, and gives those that still exist as they are now.
    async fn read_again<'t>(
        &self,
        run: &mut Run<'_>,
        table: &Table,
        batch: &mut Vec<Planned<'t>>,
        lost: &[usize],
    ) -> Result<Vec<(Target<'t>, u32)>> {
        let stale: Vec<Planned> = lost.iter().rev().map(|place| batch.remove(*place)).collect();
        let keys: Vec<Item> = stale.iter().map(|planned| table.key_of(&planned.target.row)).collect();
        let rows = get_rows(run.app, table, &keys).await?;
        let mut fresh = Vec::new();
        for (Planned { target, races, .. }, key) in stale.into_iter().zip(keys) {
            match rows.iter().find(|row| table.key_of(row) == key) {
                Some(_) if races >= MOST_RACES => {
                    run.set_aside(Error::Incomplete(format!("a row of `{}` keeps changing", self.name)).into());
                }
                Some(row) => fresh.push((Target { row: row.clone(), ..target }, races + 1)),
                None => {}
            }
        }
        Ok(fresh)
    }

    /// Half the price of a transaction, and many at once. Only for rows whose key says whose they are.
    async fn delete_in_bulk(&self, run: &mut Run<'_>, table: &Table, planned: &[Planned<'_>]) -> Step {
        let keys = planned.iter().map(|planned| to_sdk(&table.key_of(&planned.target.row))).collect();
        delete_keys(&run.app.aws.dynamodb, &table.name, keys, &run.pacer).await?;
        run.count(self.name, counts_of(planned));
        Ok(())
    }

    async fn delete_files(&self, run: &mut Run<'_>, bucket: &str, planned: &[Planned<'_>]) -> Result<(), Stop> {
        if !planned.is_empty() {
            run.confirm_lease().await?;
            let files: Vec<&Item> = planned.iter().map(|planned| &planned.target.row).collect();
            Bucket::named(run.app, bucket).delete(&files).await?;
            run.count(self.name, counts_of(planned));
        }
        Ok(())
    }
}

/// Each target comes with the number of races that it has lost.
fn plan<'t>(targets: impl IntoIterator<Item = (Target<'t>, u32)>) -> Vec<Planned<'t>> {
    let decide = |(target, races): (Target<'t>, u32)| {
        Some(Planned { change: (target.decide)(&target.row)?, target, is_held: false, races })
    };
    targets.into_iter().filter_map(decide).collect()
}

fn counts_of(batch: &[Planned]) -> Counts {
    let deleted = batch.iter().filter(|planned| planned.change.effect == Effect::Delete).count() as u64;
    Counts { deleted, edited: batch.len() as u64 - deleted, ..Counts::default() }
}
