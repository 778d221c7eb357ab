//! Reads and writes a subject's journal. Every entry that is read has the names and keys that the tables have now.

use std::collections::BTreeSet;

use super::context::Engine;
use super::migration::Followed;
use crate::base::Result;
use crate::rules::Follower;
use crate::state_table::Transaction;
use crate::state_table::journal::{self, Batch, Entry, Naming, StoredEntries};

/// The number of parts at which a page ends. It bounds the page's memory, and lets one transaction remove the page.
const PARTS_PER_PAGE: usize = 8;

/// Reads a journal from its newest entry to its oldest, and skips the entries of dropped tables.
///
/// If an entry fits neither the policy nor the catalog, reading fails with the line that `[migrations]` needs.
pub struct JournalReader<'a> {
    engine: Engine<'a>,
    stored: StoredEntries<'a>,
    /// The labels of the only tables whose entries are wanted.
    only: Option<BTreeSet<&'a str>>,
    /// Whether there may be entries that this reader did not return.
    has_skipped: bool,
    pub followed: Followed,
}

impl<'a> Engine<'a> {
    /// Starts reading the journal in this partition, newest entry first, past the position `after`.
    pub fn journal(self, partition: &'a str, after: Option<String>) -> JournalReader<'a> {
        JournalReader {
            engine: self,
            has_skipped: after.is_some(),
            stored: StoredEntries::new(self.state, partition, after),
            only: None,
            followed: Followed::default(),
        }
    }

    /// Returns the transactions that add the batch to a journal, as [`journal::writes`] describes.
    pub async fn journal_writes(
        self,
        partition: &str,
        place: (u64, u64),
        batch: &Batch,
    ) -> Result<Vec<Transaction<'a>>> {
        let table = self.policy.table(&batch.table)?;
        let relation = self.relation_of(table).await?;
        let profile_table = self.profile_table_beside(table).await?;
        let layout = relation.map(|relation| relation.layout.clone());
        let naming = Naming { migrations: self.policy.migrations.ids(), layout, profile_table };
        journal::writes(self.state, partition, place, batch, naming).await
    }
}

impl Engine<'_> {
    /// Takes the rows that no longer exist out of the journal, and returns their number.
    ///
    /// Putting a backup back removes the rows that were written after it, and also winds back the counters that gave
    /// them their keys. Other people's new rows then get those keys, and the journal must not lead to them.
    pub async fn forget_missing_rows(self, partition: &str) -> Result<usize> {
        let mut forgotten = 0;
        let mut reader = self.journal(partition, None);
        while let Some(entry) = reader.next().await? {
            let table = self.policy.table(&entry.batch.table)?;
            let keys = Vec::from_iter(entry.batch.edited.iter().map(|(key, _)| key.clone()));
            let rows = self.stores.get_attributes(table, &keys, &BTreeSet::new()).await?;
            let present = BTreeSet::from_iter(rows.iter().map(|row| table.key_of(row)));
            let missing = keys.iter().zip(&entry.places).filter(|(key, _)| !present.contains(key));
            let missing = Vec::from_iter(missing.map(|(_, place)| *place));
            forgotten += missing.len();
            journal::forget(self.state, &entry, missing).await?;
        }
        Ok(forgotten)
    }
}

impl<'a> JournalReader<'a> {
    /// Skips the entries of all other tables, so that those entries need not fit.
    pub fn only_in(self, labels: BTreeSet<&'a str>) -> Self {
        Self { only: Some(labels), ..self }
    }

    pub fn partition(&self) -> &'a str {
        self.stored.partition
    }

    /// Returns whether the journal may have items besides the entries that were returned. Call it after the last entry.
    pub fn may_have_more_items(&self) -> bool {
        self.has_skipped || self.stored.has_detached_parts
    }

    /// Reads entries until they hold at least `rows` rows, or as many parts as one transaction can safely delete.
    pub async fn next_page(&mut self, mut rows: usize) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        let mut parts = 0;
        while rows > 0
            && parts < PARTS_PER_PAGE
            && let Some(entry) = self.next().await?
        {
            rows = rows.saturating_sub(entry.rows());
            parts += entry.parts;
            entries.push(entry);
        }
        Ok(entries)
    }

    pub async fn next(&mut self) -> Result<Option<Entry>> {
        while let Some(mut entry) = self.stored.next().await? {
            if self.wants(&entry)? && self.engine.migrate(&mut entry, &mut self.followed).await? {
                return Ok(Some(entry));
            }
            self.has_skipped = true;
        }
        Ok(None)
    }

    fn wants(&self, entry: &Entry) -> Result<bool> {
        let Some(only) = &self.only else {
            return Ok(true);
        };
        let table = Follower::new(self.engine.policy, &entry.naming.migrations).table(&entry.batch.table)?;
        Ok(table.is_some_and(|table| only.contains(table.label.as_str())))
    }
}
