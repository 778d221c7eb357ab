//! Holds a copy of a partition's current items, which one query reads.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::contract::{Key, Range, StateItem};
use super::own_writes::OwnWrites;
use super::record::{Record, Stored};
use super::table::StateTable;
use super::transaction::Transaction;
use crate::base::Result;

/// The first sort key that is read. History grows without limit, so its sort keys start with `A` and are skipped.
const CURRENT_FROM: &str = "B";

pub struct Partition<'a> {
    table: &'a StateTable,
    pub name: String,
    /// The items by sort key.
    items: BTreeMap<String, StateItem>,
    own_writes: Arc<OwnWrites>,
}

impl<'a> Partition<'a> {
    pub async fn read(table: &'a StateTable, name: &str) -> Result<Self> {
        let items = table.items(Range { from: CURRENT_FROM, ..Range::all(name) }).await?;
        let items = items.into_iter().map(|item| (item.key.sort.clone(), item)).collect();
        Ok(Self { table, name: name.to_owned(), items, own_writes: Arc::new(OwnWrites::new(name)) })
    }

    /// Makes the transaction report what it commits to this partition, for [`Self::with_own_writes`].
    pub fn observe<'t>(&self, mut transaction: Transaction<'t>) -> Transaction<'t> {
        transaction.observer = Some(self.own_writes.clone());
        transaction
    }

    /// Applies the observed writes to this copy. The result is current unless someone else has written to the
    /// partition. `own_writes.rs` explains when the runner may use it in place of a new read.
    pub fn with_own_writes(mut self) -> Self {
        for (sort, item) in self.own_writes.take().split_off(CURRENT_FROM) {
            match item {
                Some(item) => self.items.insert(sort, item),
                None => self.items.remove(&sort),
            };
        }
        self
    }

    pub fn key(&self, sort: impl Into<String>) -> Key {
        Key::new(&self.name, sort)
    }

    pub fn one<R: Record>(&self, sort: &str) -> Result<Option<Stored<R>>> {
        self.items.get(sort).map(|item| self.table.decode(item)).transpose()
    }

    /// Returns the stored record, or a default record that is not yet saved.
    pub fn one_or_new<R: Record + Default>(&self, sort: &str) -> Result<Stored<R>> {
        Ok(self.one(sort)?.unwrap_or_else(|| Stored::new(self.key(sort), R::default())))
    }

    /// Returns the records whose sort keys start with `prefix`, in the order of those keys.
    pub fn all<R: Record>(&self, prefix: &str) -> Result<Vec<Stored<R>>> {
        self.items
            .iter()
            .filter(|(sort, _)| sort.starts_with(prefix))
            .map(|(_, item)| self.table.decode(item))
            .collect()
    }
}
