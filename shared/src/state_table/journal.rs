//! Stores the undo journal, which holds the values that rows had before day 0.
//!
//! An entry is committed with its change on DynamoDB, and just before its change on PostgreSQL.

use serde::{Deserialize, Serialize};

use super::contract::{Key, Range};
use super::record::Record;
use super::table::StateTable;
use super::transaction::Transaction;
use crate::base::value::Item;
use crate::base::{Error, Result};
use crate::rules::Edited;

/// The size of a part, chosen so that it still fits one item after it is escaped and encrypted.
const PART_BYTES: usize = 150_000;
const PARTS_PER_PAGE: usize = 8;

/// The old values of the rows that one transaction changed. All the rows are in one dataset.
#[derive(Debug, Serialize, Deserialize)]
pub struct Batch {
    pub dataset: String,
    /// The table's name in the policy, which stays the same when a backup is restored under another name.
    pub table: String,
    /// Whether a restore takes these edits back.
    pub undo: bool,
    /// The key of each edited row, with its edits.
    pub edited: Vec<(Item, Vec<Edited>)>,
    /// Rows deleted under a legal hold. They are evidence, and are never put back.
    pub deleted: Vec<Item>,
}

impl Batch {
    pub fn edits_of(&self, key: &Item) -> Option<&[Edited]> {
        self.edited.iter().find(|(edited, _)| edited == key).map(|(_, edits)| edits.as_slice())
    }
}

/// A piece of a batch's JSON. A batch may be too large for one item.
#[derive(Serialize, Deserialize)]
struct Fragment {
    text: String,
}

impl Record for Fragment {
    const SEALED: bool = true;
}

/// A batch that was read from the journal, with the keys of the items that hold its parts.
pub struct Entry {
    pub batch: Batch,
    pub keys: Vec<Key>,
}

pub fn partition(reference: &str, cycle: u32) -> String {
    format!("JOURNAL#{reference}#{cycle}")
}

/// Adds the batch to `transaction`. `place` orders the batches: the job's ordinal, then the batch's number in the job.
///
/// The transactions must be committed in order, and the entry exists only once the last one is.
pub fn writes<'a>(
    table: &'a StateTable,
    partition: &str,
    place: (u64, u64),
    batch: &Batch,
) -> Result<Vec<Transaction<'a>>> {
    let mut transaction = table.transaction();
    let json = serde_json::to_string(batch)?;
    let mut rest = json.as_str();
    let mut number = 0;
    while !rest.is_empty() {
        let (text, after) = rest.split_at(rest.floor_char_boundary(PART_BYTES));
        let key = Key::new(partition, format!("{:010}#{:010}#{number:03}", place.0, place.1));
        transaction.put(&key, &Fragment { text: text.to_owned() })?;
        rest = after;
        number += 1;
    }
    Ok(vec![transaction])
}

/// Reads a journal from its newest batch to its oldest.
pub struct Reader<'a> {
    table: &'a StateTable,
    partition: &'a str,
    /// The parts that have been read but not yet returned, oldest first.
    parts: Vec<(Key, String)>,
    after: Option<String>,
    is_exhausted: bool,
}

impl<'a> Reader<'a> {
    /// `after` is the [position](Entry::position) of the last entry that was dealt with.
    pub fn new(table: &'a StateTable, partition: &'a str, after: Option<String>) -> Self {
        Self { table, partition, parts: Vec::new(), after, is_exhausted: false }
    }

    /// Reads entries until they hold at least `rows` rows, or as many parts as one transaction can safely delete.
    pub async fn next_page(&mut self, mut rows: usize) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        let mut parts = 0;
        while rows > 0
            && parts < PARTS_PER_PAGE
            && let Some(entry) = self.next().await?
        {
            rows = rows.saturating_sub(entry.batch.edited.len() + entry.batch.deleted.len());
            parts += entry.keys.len();
            entries.push(entry);
        }
        Ok(entries)
    }

    pub async fn next(&mut self) -> Result<Option<Entry>> {
        loop {
            if let Some(first) = self.parts.iter().rposition(|(key, _)| key.sort.ends_with("#000")) {
                let (keys, texts): (Vec<Key>, Vec<String>) = self.parts.drain(first..).unzip();
                return Ok(Some(Entry { batch: serde_json::from_str(&texts.concat())?, keys }));
            }
            if self.is_exhausted {
                let torn = Error::Unreadable(format!("a batch in {} has lost its first part", self.partition));
                return if self.parts.is_empty() { Ok(None) } else { Err(torn) };
            }
            let range = Range { backwards: true, ..Range::all(self.partition) };
            let (items, more) = self.table.page(range, self.after.as_deref()).await?;
            for item in &items {
                let part = self.table.decode::<Fragment>(item)?;
                self.parts.insert(0, (part.key, part.record.text));
            }
            self.is_exhausted = more.is_none();
            self.after = more;
        }
    }
}

impl Entry {
    pub fn position(&self) -> Option<String> {
        self.keys.first().map(|key| key.sort.clone())
    }
}
