//! Reads single rows by key. Reads that are made at the same time are sent in one batch.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use aws_sdk_dynamodb::Client;

use super::batch::get_rows;
use crate::base::value::Item;
use crate::base::{Coalescer, Result};
use crate::model::Table;

type OfTable = Arc<Coalescer<Item, Option<Item>>>;

/// One coalescer for each table, so that a failing table does not delay the reads of other tables.
#[derive(Default)]
pub struct KeyReads(Mutex<HashMap<String, OfTable>>);

impl KeyReads {
    pub async fn get(&self, client: &Client, table: &Table, key: Item) -> Result<Option<Item>> {
        let of_table =
            self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(table.name.clone()).or_default().clone();
        let read = |keys: Vec<Item>| async move {
            let rows = get_rows(client, table, &keys).await?;
            let by_key: HashMap<Item, Item> = rows.into_iter().map(|row| (table.key_of(&row), row)).collect();
            Ok(move |key: &Item| by_key.get(key).cloned())
        };
        of_table.get(key, read).await
    }
}
