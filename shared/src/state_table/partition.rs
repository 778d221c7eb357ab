//! All that is current in one partition, read in one call.

use super::record::{Key, Record, Stored};
use super::schema::SORT_KEY;
use super::table::{Range, StateTable};
use crate::aws::SdkItem;
use crate::base::Result;

/// History grows without limit, so its sort keys start with `A` and are not read here.
const CURRENT_FROM: &str = "B";

pub struct Partition<'a> {
    table: &'a StateTable,
    pub name: String,
    items: Vec<SdkItem>,
}

impl<'a> Partition<'a> {
    pub async fn read(table: &'a StateTable, name: &str) -> Result<Self> {
        let items = table.items(Range { from: CURRENT_FROM, ..Range::all(name) }).await?;
        Ok(Self { table, name: name.to_owned(), items })
    }

    pub fn key(&self, sort: impl Into<String>) -> Key {
        Key::new(&self.name, sort)
    }

    pub fn one<R: Record>(&self, sort: &str) -> Result<Option<Stored<R>>> {
        self.items.iter().find(|item| sort_key(item) == sort).map(|item| self.table.decode(item)).transpose()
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
            .map(|item| self.table.decode(item))
            .collect()
    }
}

fn sort_key(item: &SdkItem) -> &str {
    item.get(SORT_KEY).and_then(|value| value.as_s().ok()).map_or("", String::as_str)
}
