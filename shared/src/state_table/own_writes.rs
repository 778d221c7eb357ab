//! What one worker has committed to one partition since it read it.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use aws_sdk_dynamodb::types::TransactWriteItem;

use super::record::Key;
use crate::aws::SdkItem;

/// By sort key. `None` is a deletion.
type Items = BTreeMap<String, Option<SdkItem>>;

pub struct OwnWrites {
    table: String,
    partition: String,
    items: Mutex<Items>,
}

impl OwnWrites {
    pub fn new(table: &str, partition: &str) -> Self {
        Self { table: table.to_owned(), partition: partition.to_owned(), items: Mutex::default() }
    }

    pub fn add(&self, writes: Vec<TransactWriteItem>) {
        for TransactWriteItem { put, delete, .. } in writes {
            let (table, item, is_there) = match (put, delete) {
                (Some(put), _) => (put.table_name, put.item, true),
                (_, Some(delete)) => (delete.table_name, delete.key, false),
                _ => continue,
            };
            if table == self.table
                && let Some(key) = Key::of(&item).ok().filter(|key| key.partition == self.partition)
            {
                self.items().insert(key.sort, is_there.then_some(item));
            }
        }
    }

    pub fn take(&self) -> Items {
        std::mem::take(&mut self.items())
    }

    fn items(&self) -> MutexGuard<'_, Items> {
        self.items.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
