//! All that is current in one partition, read in one call.

use super::SORT_KEY;
use super::record::{Key, Record, Stored};
use super::table::{Range, Store};
use crate::aws::SdkItem;
use crate::base::Result;

/// History grows without limit, so its sort keys start with `A` and stay out of the folder.
const CURRENT_FROM: &str = "B";

pub struct Folder<'a> {
    store: &'a Store,
    pub partition: String,
    items: Vec<SdkItem>,
}

impl<'a> Folder<'a> {
    pub async fn read(store: &'a Store, partition: &str) -> Result<Self> {
        let items = store.items(Range { from: CURRENT_FROM, ..Range::all(partition) }).await?;
        Ok(Self { store, partition: partition.to_owned(), items })
    }

    pub fn key(&self, sort: impl Into<String>) -> Key {
        Key::new(&self.partition, sort)
    }

    pub fn one<R: Record>(&self, sort: &str) -> Result<Option<Stored<R>>> {
        self.items.iter().find(|item| sort_key(item) == sort).map(|item| self.store.decode(item)).transpose()
    }

    /// The stored record, or a new default one.
    pub fn one_or_new<R: Record + Default>(&self, sort: &str) -> Result<Stored<R>> {
        Ok(self.one(sort)?.unwrap_or_else(|| Stored::new(self.key(sort), R::default())))
    }

    /// In the order of their sort keys.
    pub fn all<R: Record>(&self, prefix: &str) -> Result<Vec<Stored<R>>> {
        self.items
            .iter()
            .filter(|item| sort_key(item).starts_with(prefix))
            .map(|item| self.store.decode(item))
            .collect()
    }
}

fn sort_key(item: &SdkItem) -> &str {
    item.get(SORT_KEY).and_then(|value| value.as_s().ok()).map_or("", String::as_str)
}
