//! Records a batch of changes in the state table: its journal entry, its tallies and the job's checkpoint.
//!
//! `writer.rs` explains when each store calls which method.

use std::collections::{BTreeMap, BTreeSet};

use async_trait::async_trait;
use indexmap::IndexMap;

use super::context::Engine;
use super::hold_check::HoldCheck;
use super::target::Planned;
use crate::aws::Pacer;
use crate::base::Result;
use crate::base::value::Item;
use crate::model::Rule;
use crate::rules::{Counted, Counts, Edited, Effect};
use crate::runner::Attempt;
use crate::state_table::intent::Intent;
use crate::state_table::{Transaction, journal, tally};
use crate::stores::RowWrite;
use crate::stores::{HoldGuard, Oids, Uncommitted, WriteRecord};

/// Which old values the writer saves. A held row may be changed if its old values are saved, since nothing is lost.
#[derive(Clone, Copy)]
pub enum Journal<'a> {
    /// Nothing is saved, so held rows are left alone.
    None,
    /// Every edit is saved, and so is each held row that is deleted. `undo` says whether a restore reverts the edits.
    Always { partition: &'a str, undo: bool },
    /// Only the old values of held rows are saved.
    WhenHeld { partition: &'a str },
}

impl<'a> Journal<'a> {
    /// Returns whether the row's old values go into the journal.
    pub(super) fn keeps(self, planned: &Planned) -> bool {
        match self {
            Self::None => false,
            Self::Always { .. } => planned.is_held || planned.change.effect != Effect::Delete,
            Self::WhenHeld { .. } => planned.is_held,
        }
    }

    /// Returns whether the journal keeps the row's old values for a restore or a hold.
    pub(super) fn preserves(self, planned: &Planned) -> bool {
        self.keeps(planned) && (planned.is_held || !self.is_final(planned))
    }

    /// Returns whether this is a change by day 0 that a restore would not undo.
    pub(super) fn is_final(self, planned: &Planned) -> bool {
        matches!(self, Self::Always { undo, .. } if !undo || planned.change.effect == Effect::Delete)
    }

    /// Returns the journal's partition, and whether a restore undoes the edits.
    fn place(self) -> Option<(&'a str, bool)> {
        match self {
            Self::None => None,
            Self::Always { partition, undo } => Some((partition, undo)),
            Self::WhenHeld { partition } => Some((partition, false)),
        }
    }
}

pub struct BatchRecord<'r, 'a, 'h> {
    pub engine: Engine<'r>,
    pub hold_check: &'r mut HoldCheck<'h>,
    /// The intent of a PostgreSQL transaction, from `announce` until `confirm`.
    pub intent: Option<Intent>,
    pub attempt: &'r mut Attempt<'a>,

    pub journal: Journal<'r>,
    pub tally: Option<&'r Rule>,
    pub batch: &'r [Planned<'r>],
}

#[async_trait]
impl WriteRecord for BatchRecord<'_, '_, '_> {
    async fn commit_with(&mut self, writes: Vec<RowWrite>) -> Result<()> {
        let mut transaction = self.journalled(&[]).await?;
        transaction.start_with(writes);
        if let Some(rule) = self.tally {
            tally::count(
                self.engine.state,
                &mut transaction,
                rule,
                &self.attempt.job.key.sort,
                self.batch.iter().map(|it| &it.target.row),
            )?;
        }
        self.attempt.commit(transaction, &self.counts()).await
    }

    async fn write_ahead(&mut self) -> Result<()> {
        self.attempt.confirm_lease().await
    }

    fn landed(&mut self) {
        self.counts().iter().for_each(|(name, counts)| self.attempt.count(name, *counts));
    }

    async fn announce(&mut self, Uncommitted { database, id, rows, cascaded }: Uncommitted<'_>) -> Result<()> {
        let cascaded = cascaded.into_iter().map(|(table, counts)| (Counted::Cascade(&table).to_string(), counts));
        let intent = Intent {
            database: database.to_owned(),
            transaction: id,
            ordinal: self.attempt.job.ordinal,
            counts: cascaded.chain(self.counts()).collect(),
            tally: self
                .tally
                .map(|rule| (rule.name.clone(), self.batch.iter().map(|it| it.target.row.clone()).collect())),
        };
        let mut transaction = self.journalled(rows).await?;
        transaction.put(&Intent::key(&self.attempt.job.key), &intent)?;
        self.intent = Some(intent);
        self.attempt.commit(transaction, &BTreeMap::new()).await
    }

    async fn confirm(&mut self) -> Result<()> {
        let intent = self.intent.take();
        self.engine.close_intent(self.attempt, intent).await
    }

    fn pacer(&self) -> &Pacer {
        &self.attempt.pacer
    }
}

#[async_trait]
impl HoldGuard for BatchRecord<'_, '_, '_> {
    fn attributes_read(&self, table_name: &str) -> BTreeSet<String> {
        self.hold_check.attributes_read(table_name)
    }

    async fn may_hold(&mut self) -> Result<bool> {
        self.hold_check.may_hold().await
    }

    async fn holds_any(&mut self, table_name: &str, rows: &[Item]) -> Result<bool> {
        self.hold_check.holds_any(table_name, rows).await
    }

    async fn keeper_of(&mut self, table_name: &str, rows: &[Item]) -> Result<Option<String>> {
        self.hold_check.keeper_of(table_name, rows).await
    }

    async fn claimed_objects(&mut self, database: &str, oids: &Oids) -> Result<Oids> {
        self.hold_check.claimed_objects(database, oids).await
    }
}

impl<'r> BatchRecord<'r, '_, '_> {
    /// Writes the batch's journal entries, but for the last transaction, which it returns to be committed with the record.
    /// `landed` has each row's new values as the database spells them. If it is empty, the planned values are saved.
    async fn journalled(&mut self, landed: &[Item]) -> Result<Transaction<'r>> {
        let state = self.engine.state;
        let Some((partition, undo)) = self.journal.place() else { return Ok(state.transaction()) };
        let mut last = None;
        for entry in self.journal_entries(landed, undo) {
            // A commit moves the job on to the next number, so each entry gets a place of its own.
            if let Some(earlier) = last.take() {
                self.attempt.commit(earlier, &BTreeMap::new()).await?;
            }
            let job = &self.attempt.job;
            let mut writes = self.engine.journal_writes(partition, (job.ordinal, job.progress.batches), &entry).await?;
            last = writes.pop();
            self.attempt.record_all(writes).await?;
        }
        Ok(last.unwrap_or_else(|| state.transaction()))
    }

    /// Returns one entry for each dataset that has old values to keep.
    fn journal_entries(&self, landed: &[Item], undo: bool) -> Vec<journal::Batch> {
        let mut entries = IndexMap::new();
        for (at, Planned { name, source, target, change, .. }) in
            self.batch.iter().enumerate().filter(|(_, planned)| self.journal.keeps(planned))
        {
            let Some(table) = source.table() else { continue };
            let entry = entries.entry(name).or_insert_with(|| journal::Batch {
                dataset: (*name).to_owned(),
                table: table.label.clone(),
                undo,
                edited: Vec::new(),
                deleted: Vec::new(),
            });
            let as_landed = |edit: &Edited| Edited {
                new: landed.get(at).map_or_else(|| edit.new.clone(), |row| edit.path.get(row).cloned()),
                ..edit.clone()
            };
            match &change.effect {
                Effect::Edit(edits) => {
                    entry.edited.push((table.key_of(&target.row), edits.iter().map(as_landed).collect()))
                }
                Effect::Delete => entry.deleted.push(target.row.clone()),
            }
        }
        entries.into_values().collect()
    }

    /// Returns the batch's counts, by dataset or rule.
    fn counts(&self) -> BTreeMap<String, Counts> {
        let mut counts = BTreeMap::<&str, Counts>::new();
        for Planned { name, change, .. } in self.batch {
            let own = counts.entry(name).or_default();
            *if change.effect == Effect::Delete { &mut own.deleted } else { &mut own.edited } += 1;
        }
        counts.into_iter().map(|(name, counts)| (name.to_owned(), counts)).collect()
    }
}
