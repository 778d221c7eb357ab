//! Records a batch of changes in the state table: its journal entry, its tallies and the job's checkpoint.
//!
//! `writer.rs` explains when each store calls which method.

use std::collections::BTreeMap;

use async_trait::async_trait;

use super::context::Engine;
use super::hold_check::HoldCheck;
use super::target::Planned;
use crate::aws::Pacer;
use crate::base::Result;
use crate::base::value::Item;
use crate::model::{Rule, Source};
use crate::rules::{Counts, Edited, Effect};
use crate::runner::Attempt;
use crate::state_table::intent::Intent;
use crate::state_table::{Transaction, journal, tally};
use crate::stores::RowWrite;
use crate::stores::{HoldGuard, Uncommitted, WriteRecord};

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

/// The suffix on a table's name under which rows changed by a cascade are counted. No dataset can have such a name.
pub const CASCADED: &str = " (by cascade)";

pub struct BatchRecord<'r, 'a, 'h> {
    pub engine: Engine<'r>,
    pub hold_check: &'r mut HoldCheck<'h>,
    /// The intent of a PostgreSQL transaction, from `announce` until `confirm`.
    pub intent: Option<Intent>,
    pub attempt: &'r mut Attempt<'a>,
    /// The name of the dataset or rule under which the changes are counted.
    pub name: &'r str,
    pub source: &'r Source,
    pub journal: Journal<'r>,
    pub tally: Option<&'r Rule>,
    pub batch: &'r [Planned<'r>],
}

#[async_trait]
impl WriteRecord for BatchRecord<'_, '_, '_> {
    async fn commit_with(&mut self, writes: Vec<RowWrite>) -> Result<()> {
        let mut transaction = self.journalled(&[])?;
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
        self.attempt.commit(transaction, &[(self.name.to_owned(), self.counts())].into()).await
    }

    async fn write_ahead(&mut self) -> Result<()> {
        self.attempt.confirm_lease().await
    }

    fn landed(&mut self) {
        self.attempt.count(self.name, self.counts());
    }

    async fn announce(&mut self, Uncommitted { database, id, rows, cascaded }: Uncommitted<'_>) -> Result<()> {
        let cascaded = cascaded.into_iter().map(|(table, counts)| (table + CASCADED, counts));
        let intent = Intent {
            database: database.to_owned(),
            transaction: id,
            ordinal: self.attempt.job.ordinal,
            counts: cascaded.chain([(self.name.to_owned(), self.counts())]).collect(),
            tally: self
                .tally
                .map(|rule| (rule.name.clone(), self.batch.iter().map(|it| it.target.row.clone()).collect())),
        };
        let mut transaction = self.journalled(rows)?;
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
    async fn holds_any(&mut self, table_name: &str, rows: &[Item]) -> Result<bool> {
        self.hold_check.holds_any(table_name, rows).await
    }

    async fn keeper_of(&mut self, table_name: &str, rows: &[Item]) -> Result<Option<String>> {
        self.hold_check.keeper_of(table_name, rows).await
    }
}

impl<'r> BatchRecord<'r, '_, '_> {
    /// Returns a transaction that holds the batch's journal entry, if the batch needs one.
    /// `landed` has each row's new values as the database spells them. If it is empty, the planned values are saved.
    fn journalled(&self, landed: &[Item]) -> Result<Transaction<'r>> {
        let job = &self.attempt.job;
        let state = self.engine.state;
        let Some((partition, entry)) = self.journal_entry(landed) else { return Ok(state.transaction()) };
        Ok(journal::writes(state, partition, (job.ordinal, job.progress.batches), &entry)?
            .pop()
            .unwrap_or_else(|| state.transaction()))
    }

    fn journal_entry(&self, landed: &[Item]) -> Option<(&str, journal::Batch)> {
        let ((partition, undo), table) = self.journal.place().zip(self.source.table())?;
        let mut edited = Vec::new();
        let mut deleted = Vec::new();
        for (at, Planned { target, change, .. }) in
            self.batch.iter().enumerate().filter(|(_, planned)| self.journal.keeps(planned))
        {
            let as_landed = |edit: &Edited| Edited {
                new: landed.get(at).map_or(edit.new.clone(), |row| edit.path.get(row).cloned()),
                ..edit.clone()
            };
            match &change.effect {
                Effect::Edit(edits) => edited.push((table.key_of(&target.row), edits.iter().map(as_landed).collect())),
                Effect::Delete => deleted.push(target.row.clone()),
            }
        }
        let is_needed = !(edited.is_empty() && deleted.is_empty());
        let dataset = self.name.to_owned();
        let table = table.label.clone();
        is_needed.then_some((partition, journal::Batch { dataset, table, undo, edited, deleted }))
    }

    fn counts(&self) -> Counts {
        let deleted = self.batch.iter().filter(|planned| planned.change.effect == Effect::Delete).count() as u64;
        Counts { deleted, edited: self.batch.len() as u64 - deleted, ..Counts::default() }
    }
}
