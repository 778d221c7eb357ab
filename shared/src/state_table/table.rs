//! Reads and deletes items of the state table. Every read here is strongly consistent.

use std::collections::BTreeSet;
use std::sync::Arc;

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::AttributeValue;

use super::record::{Key, Record, Stored, decode};
use super::schema::{PARTITION_KEY, SORT_KEY};
use crate::aws::{Pacer, SdkItem, delete_keys, failed, get_keys};
use crate::base::keys::Keys;
use crate::base::time::Clock;
use crate::base::{Coalescer, Result, retrying};
use crate::rules::Hold;

pub struct StateTable {
    pub client: Client,
    pub name: String,
    pub keys: Keys,
    pub clock: Clock,
    /// The origins for which every open deletion is known to have its claims on record.
    pub recorded_origins: tokio::sync::Mutex<BTreeSet<String>>,
    pub(super) hold_reads: Coalescer<(), Arc<[Hold]>>,
}

/// A range of sort keys in one partition. Both ends are included.
#[derive(Clone, Copy)]
pub struct Range<'a> {
    pub partition: &'a str,
    pub from: &'a str,
    pub to: &'a str,
    pub backwards: bool,
    pub limit: Option<i32>,
}

impl<'a> Range<'a> {
    /// Returns the range of the whole partition. Sort keys are ASCII, from `!` to `~`.
    pub fn all(partition: &'a str) -> Self {
        Self { partition, from: "!", to: "~", backwards: false, limit: None }
    }
}

impl StateTable {
    pub fn new(client: Client, name: String, keys: Keys, clock: Clock) -> Self {
        Self { client, name, keys, clock, recorded_origins: Default::default(), hold_reads: Coalescer::default() }
    }

    pub fn decode<R: Record>(&self, item: &SdkItem) -> Result<Stored<R>> {
        decode(&self.keys, item)
    }

    pub async fn get<R: Record>(&self, key: &Key) -> Result<Option<Stored<R>>> {
        let request = self.client.get_item().table_name(&self.name).set_key(Some(key.to_sdk())).consistent_read(true);
        let call = format!("GetItem on {}", self.name);
        let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
        reply.item.map(|item| self.decode(&item)).transpose()
    }

    /// Returns the records that exist, in no particular order. `keys` must have no duplicates.
    pub async fn get_all<R: Record>(&self, keys: &[Key]) -> Result<Vec<Stored<R>>> {
        let items = get_keys(&self.client, &self.name, keys.iter().map(Key::to_sdk).collect()).await?;
        items.iter().map(|item| self.decode(item)).collect()
    }

    /// Reads one page after the sort key `after`. Returns its items, and the sort key to resume from, if any.
    pub async fn page(&self, range: Range<'_>, after: Option<&str>) -> Result<(Vec<SdkItem>, Option<String>)> {
        let text = |text: &str| AttributeValue::S(text.to_owned());
        let request = (self.client.query().table_name(&self.name).consistent_read(true))
            .key_condition_expression("#p = :p AND #s BETWEEN :from AND :to")
            .expression_attribute_names("#p", PARTITION_KEY)
            .expression_attribute_names("#s", SORT_KEY)
            .expression_attribute_values(":p", text(range.partition))
            .expression_attribute_values(":from", text(range.from))
            .expression_attribute_values(":to", text(range.to))
            .scan_index_forward(!range.backwards)
            .set_limit(range.limit)
            .set_exclusive_start_key(after.map(|sort| Key::new(range.partition, sort).to_sdk()));
        let call = format!("Query on {}", self.name);
        let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
        let more = reply.last_evaluated_key.filter(|key| !key.is_empty()).map(|key| Key::of(&key)).transpose()?;
        Ok((reply.items.unwrap_or_default(), more.map(|key| key.sort)))
    }

    pub async fn items(&self, range: Range<'_>) -> Result<Vec<SdkItem>> {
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
        self.delete(&items.iter().map(Key::of).collect::<Result<Vec<_>>>()?).await?;
        Ok(more.is_none())
    }

    pub async fn delete(&self, keys: &[Key]) -> Result<()> {
        delete_keys(&self.client, &self.name, keys.iter().map(Key::to_sdk).collect(), &Pacer::default()).await
    }
}
