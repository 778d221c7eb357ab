//! Reads and deletes records of the state table. Every read but `due` is strongly consistent.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::contract::{Due, Key, Range, StateItem, StateStore};
use super::queue::DueQueue;
use super::record::{Record, Stored, decode};
use crate::base::keys::Keys;
use crate::base::time::{Clock, Time};
use crate::base::{Coalescer, Result};
use crate::rules::Hold;

pub struct StateTable {
    pub(super) store: Box<dyn StateStore>,
    pub keys: Keys,
    pub clock: Clock,
    /// The origins for which every open deletion is known to have its claims on record.
    pub recorded_origins: tokio::sync::Mutex<BTreeSet<String>>,
    pub(super) hold_reads: Coalescer<(), Arc<[Hold]>>,
}

impl StateTable {
    pub fn new(store: impl StateStore + 'static, keys: Keys, clock: Clock) -> Self {
        let store = Box::new(store);
        Self { store, keys, clock, recorded_origins: Default::default(), hold_reads: Coalescer::default() }
    }

    pub fn decode<R: Record>(&self, item: &StateItem) -> Result<Stored<R>> {
        decode(&self.keys, item)
    }

    pub async fn get<R: Record>(&self, key: &Key) -> Result<Option<Stored<R>>> {
        self.store.get(key).await?.map(|item| self.decode(&item)).transpose()
    }

    /// Returns the records that exist, in no particular order. `keys` must have no duplicates.
    pub async fn get_all<R: Record>(&self, keys: &[Key]) -> Result<Vec<Stored<R>>> {
        self.store.get_all(keys).await?.iter().map(|item| self.decode(item)).collect()
    }

    /// Reads one page after the sort key `after`. Returns its items, and the sort key to resume from, if any.
    pub async fn page(&self, range: Range<'_>, after: Option<&str>) -> Result<(Vec<StateItem>, Option<String>)> {
        self.store.page(range, after).await
    }

    /// Returns the queue's entries whose time is in `times`, earliest first.
    ///
    /// The index may lag, so read an item again before acting on it.
    pub async fn due(&self, queue: DueQueue, times: RangeInclusive<Time>) -> Result<Vec<Due>> {
        self.store.due(queue, times).await
    }

    pub async fn items(&self, range: Range<'_>) -> Result<Vec<StateItem>> {
        let (mut items, mut more) = self.page(range, None).await?;
        while let Some(after) = more {
            let (page, next) = self.page(range, Some(&after)).await?;
            items.extend(page);
            more = next;
        }
        Ok(items)
    }

    /// Returns every record in the partition whose sort key starts with `prefix`.
    pub async fn list<R: Record>(&self, partition: &str, prefix: &str) -> Result<Vec<Stored<R>>> {
        let items = self.items(Range { from: prefix, to: &format!("{prefix}~"), ..Range::all(partition) }).await?;
        items.iter().map(|item| self.decode(item)).collect()
    }

    /// Returns the first record in the range after the sort key `after`.
    pub async fn next<R: Record>(&self, range: Range<'_>, after: Option<&str>) -> Result<Option<Stored<R>>> {
        let mut after = after.map(str::to_owned);
        loop {
            let (items, more) = self.page(Range { limit: Some(1), ..range }, after.as_deref()).await?;
            if more.is_none() || !items.is_empty() {
                return items.first().map(|item| self.decode(item)).transpose();
            }
            after = more;
        }
    }

    /// Deletes one page of the partition, and returns whether it was the last page.
    pub async fn clear_page(&self, partition: &str) -> Result<bool> {
        let (items, more) = self.page(Range::all(partition), None).await?;
        self.delete(&Vec::from_iter(items.into_iter().map(|item| item.key))).await?;
        Ok(more.is_none())
    }

    pub async fn delete(&self, keys: &[Key]) -> Result<()> {
        self.store.delete(keys).await
    }
}
