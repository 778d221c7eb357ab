//! The values by which child datasets are found, captured before their parents change.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::record::{Key, Record};
use super::table::{Range, StateTable};
use super::transaction::Transaction;
use crate::base::Result;
use crate::base::value::{Item, Value, item_size};

const CHUNK_ENTRIES: usize = 500;
const CHUNK_BYTES: usize = 50_000;
/// Even at 400 KB each, these fit a transaction's 4 MB.
const CHUNKS_PER_TRANSACTION: usize = 8;
const LONGEST_LIST: usize = 200;

/// The references of one deletion, for one use.
#[derive(Debug, Clone)]
pub struct SavedReferences {
    pub partition: String,
    scope: String,
}

#[derive(Serialize, Deserialize)]
struct Chunk {
    entries: Vec<Item>,
}

impl Record for Chunk {
    const SEALED: bool = true;
}

fn partition(reference: &str, cycle: u32) -> String {
    format!("REFERENCES#{reference}#{cycle}")
}

impl SavedReferences {
    /// What erasure, `verify` and `replay` go by.
    pub fn lasting(reference: &str, cycle: u32) -> Self {
        Self { partition: partition(reference, cycle), scope: "lasting".to_owned() }
    }

    /// For one job only. By the time of the purge, a parent row may have changed hands.
    pub fn passing(reference: &str, cycle: u32, job: u64) -> Self {
        Self { partition: partition(reference, cycle), scope: job.to_string() }
    }

    /// The keys of the rows that wait for one review are kept the same way.
    pub fn of_review(id: &str) -> Self {
        Self { partition: format!("REVIEW#{id}"), scope: "listed".to_owned() }
    }

    /// The writes that save `entries`. Each chunk is named after its content, so saving a page twice adds nothing.
    pub fn writes<'a>(&self, table: &'a StateTable, dataset: &str, entries: Vec<Item>) -> Result<Vec<Transaction<'a>>> {
        let mut transactions = Vec::new();
        for chunks in chunks(entries).chunks(CHUNKS_PER_TRANSACTION) {
            let mut transaction = table.transaction();
            for chunk in chunks {
                let name = table.keys.digest("references", &[&serde_json::to_string(chunk)?]);
                transaction.put(&Key::new(&self.partition, self.prefix(dataset) + &name), chunk)?;
            }
            transactions.push(transaction);
        }
        Ok(transactions)
    }

    /// The dataset's chunk that is named `from`, or else the next one, with its name.
    pub async fn chunk_from(
        &self,
        table: &StateTable,
        dataset: &str,
        from: &str,
    ) -> Result<Option<(String, Vec<Item>)>> {
        let prefix = self.prefix(dataset);
        let range =
            Range { from: &format!("{prefix}{from}"), to: &format!("{prefix}~"), ..Range::all(&self.partition) };
        let chunk = table.next::<Chunk>(range, None).await?;
        Ok(chunk.map(|chunk| (chunk.key.sort[prefix.len()..].to_owned(), chunk.record.entries)))
    }

    fn prefix(&self, dataset: &str) -> String {
        format!("{}#{dataset}#", self.scope)
    }
}

fn chunks(entries: Vec<Item>) -> Vec<Chunk> {
    let entries: BTreeSet<Item> = entries.into_iter().filter(|entry| !entry.is_empty()).flat_map(split).collect();
    let (mut chunks, mut bytes) = (Vec::<Chunk>::new(), 0);
    for entry in entries {
        bytes += item_size(&entry);
        match chunks.last_mut().filter(|chunk| chunk.entries.len() < CHUNK_ENTRIES && bytes < CHUNK_BYTES) {
            Some(chunk) => chunk.entries.push(entry),
            None => {
                bytes = item_size(&entry);
                chunks.push(Chunk { entries: vec![entry] });
            }
        }
    }
    chunks
}

/// Cuts long lists in two, again and again. Every combination of elements is still in some entry.
fn split(entry: Item) -> Vec<Item> {
    let lists = entry.iter().map(|(name, value)| (name, value.identifiers()));
    let Some((name, values)) = lists.max_by_key(|(_, values)| values.len()).filter(|(_, it)| it.len() > LONGEST_LIST)
    else {
        return vec![entry];
    };
    let halves = values.chunks(values.len().div_ceil(2)).map(|half| {
        let mut entry = entry.clone();
        entry.insert(name.clone(), Value::L(half.to_vec()));
        entry
    });
    halves.flat_map(split).collect()
}
