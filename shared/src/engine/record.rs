//! What is written down about a batch of changes: its journal entry, its tallies and the job's checkpoint.

use async_trait::async_trait;
use aws_sdk_dynamodb::types::TransactWriteItem;

use super::target::Planned;
use crate::aws::Pacer;
use crate::base::Result;
use crate::policy::{Rule, Source};
use crate::rules::{Counts, Effect};
use crate::runner::Attempt;
use crate::state_table::{StateTable, journal, tally};
use crate::stores::WriteRecord;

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

impl<'a> Journal<'a> {
    /// Whether the row's old values go into it.
    pub(super) fn keeps(self, planned: &Planned) -> bool {
        match self {
            Self::None => false,
            Self::Always { .. } => planned.is_held || planned.change.effect != Effect::Delete,
            Self::WhenHeld { .. } => planned.is_held,
        }
    }

    /// Whether this is a change of day 0's that no restore takes back.
    pub(super) fn is_final(self, planned: &Planned) -> bool {
        matches!(self, Self::Always { undo, .. } if !undo || planned.change.effect == Effect::Delete)
    }

    /// Its partition, and whether a restore takes the edits back.
    fn place(self) -> Option<(&'a str, bool)> {
        match self {
            Self::None => None,
            Self::Always { partition, undo } => Some((partition, undo)),
            Self::WhenHeld { partition } => Some((partition, false)),
        }
    }
}

pub struct BatchRecord<'r, 'a> {
    pub state: &'r StateTable,
    pub attempt: &'r mut Attempt<'a>,
    /// The dataset or rule.
    pub name: &'r str,
    pub source: &'r Source,
    pub journal: Journal<'r>,
    pub tally: Option<&'r Rule>,
    pub batch: &'r [Planned<'r>],
}

#[async_trait]
impl WriteRecord for BatchRecord<'_, '_> {
    async fn commit_with(&mut self, writes: Vec<TransactWriteItem>) -> Result<()> {
        let (job, mut transaction) = (&self.attempt.job, self.state.transaction());
        transaction.start_with(writes);
        if let Some((partition, entry)) = self.journal_entry() {
            journal::write(&mut transaction, partition, (job.ordinal, job.progress.batches), &entry)?;
        }
        if let Some(rule) = self.tally {
            tally::count(
                self.state,
                &mut transaction,
                rule,
                &job.key.sort,
                self.batch.iter().map(|it| &it.target.row),
            )?;
        }
        self.attempt.commit(transaction, self.name, self.counts()).await
    }

    async fn write_ahead(&mut self) -> Result<()> {
        self.attempt.confirm_lease().await
    }

    fn landed(&mut self) {
        self.attempt.count(self.name, self.counts());
    }

    fn pacer(&self) -> &Pacer {
        &self.attempt.pacer
    }
}

impl BatchRecord<'_, '_> {
    fn journal_entry(&self) -> Option<(&str, journal::Batch)> {
        let ((partition, undo), table) = self.journal.place().zip(self.source.table())?;
        let (mut edited, mut deleted) = (Vec::new(), Vec::new());
        for Planned { target, change, .. } in self.batch.iter().filter(|planned| self.journal.keeps(planned)) {
            match &change.effect {
                Effect::Edit(edits) => edited.push((table.key_of(&target.row), edits.clone())),
                Effect::Delete => deleted.push(target.row.clone()),
            }
        }
        let is_needed = !(edited.is_empty() && deleted.is_empty());
        let (dataset, table) = (self.name.to_owned(), table.label.clone());
        is_needed.then_some((partition, journal::Batch { dataset, table, undo, edited, deleted }))
    }

    fn counts(&self) -> Counts {
        let deleted = self.batch.iter().filter(|planned| planned.change.effect == Effect::Delete).count() as u64;
        Counts { deleted, edited: self.batch.len() as u64 - deleted, ..Counts::default() }
    }
}
