//! Offramp's own state in one DynamoDB table.

mod commit;
mod item;

use std::ops::RangeInclusive;

use async_trait::async_trait;
use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::{AttributeValue, ReturnValue};
use item::{SHARDS, item_from_sdk, key_to_sdk, seconds, shard};

use super::contract::{Due, Key, Range, StateItem, StateStore, Write};
use super::queue::DueQueue;
use super::schema::{DUE_AT, DUE_INDEX, FORMAT, LANE, PARTITION_KEY, SORT_KEY, VERSION};
use crate::aws::{Aws, Pacer, delete_keys, failed, get_keys};
use crate::base::time::Time;
use crate::base::{Error, Result, concurrent, retrying};

pub struct DynamoDbState {
    client: Client,
    table: String,
}

#[async_trait]
impl StateStore for DynamoDbState {
    fn name(&self) -> &str {
        &self.table
    }

    async fn get(&self, key: &Key) -> Result<Option<StateItem>> {
        let request =
            self.client.get_item().table_name(&self.table).set_key(Some(key_to_sdk(key))).consistent_read(true);
        let call = format!("GetItem on {}", self.table);
        let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
        reply.item.map(item_from_sdk).transpose()
    }

    async fn get_all(&self, keys: &[Key]) -> Result<Vec<StateItem>> {
        let items = get_keys(&self.client, &self.table, keys.iter().map(key_to_sdk).collect()).await?;
        items.into_iter().map(item_from_sdk).collect()
    }

    async fn page(&self, range: Range<'_>, after: Option<&str>) -> Result<(Vec<StateItem>, Option<String>)> {
        let text = |text: &str| AttributeValue::S(text.to_owned());
        let request = (self.client.query().table_name(&self.table).consistent_read(true))
            .key_condition_expression("#p = :p AND #s BETWEEN :from AND :to")
            .expression_attribute_names("#p", PARTITION_KEY)
            .expression_attribute_names("#s", SORT_KEY)
            .expression_attribute_values(":p", text(range.partition))
            .expression_attribute_values(":from", text(range.from))
            .expression_attribute_values(":to", text(range.to))
            .scan_index_forward(!range.backwards)
            .set_limit(range.limit)
            .set_exclusive_start_key(after.map(|sort| key_to_sdk(&Key::new(range.partition, sort))));
        let call = format!("Query on {}", self.table);
        let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
        let last = reply.last_evaluated_key.filter(|key| !key.is_empty()).map(item_from_sdk).transpose()?;
        let items = reply.items.into_iter().flatten().map(item_from_sdk).collect::<Result<_>>()?;
        Ok((items, last.map(|item| item.key.sort)))
    }

    async fn due(&self, queue: DueQueue, times: RangeInclusive<Time>) -> Result<Vec<Due>> {
        let shards = (0..SHARDS).map(|number| self.due_in(shard(queue, number), &times)).collect();
        let mut found = concurrent::all(SHARDS as usize, shards).await?.concat();
        found.sort_by_key(|due| due.at);
        Ok(found)
    }

    async fn commit(&self, writes: &[Write], pacer: &Pacer) -> Result<()> {
        commit::commit(&self.client, &self.table, writes, pacer).await
    }

    async fn delete(&self, keys: &[Key]) -> Result<()> {
        delete_keys(&self.client, &self.table, keys.iter().map(key_to_sdk).collect(), &Pacer::default()).await
    }

    /// DynamoDB has no `max`, so this tries one update for each of the two cases until a condition holds.
    async fn reserve(&self, key: &Key, floor: i64, amount: i64) -> Result<i64> {
        let cases = [
            ("#until + :amount", "#until >= :floor", amount),
            (":amount", "attribute_not_exists(#until) OR #until < :floor", floor + amount),
        ];
        loop {
            for (until, condition, amount) in cases {
                match self.set_until(key, (until, condition), floor, amount).await {
                    Err(Error::Conflict(_)) => {}
                    result => return result,
                }
            }
        }
    }
}

impl DynamoDbState {
    pub fn new(aws: &Aws, table: &str) -> Self {
        Self { client: aws.dynamodb.clone(), table: table.to_owned() }
    }

    async fn due_in(&self, shard: String, times: &RangeInclusive<Time>) -> Result<Vec<Due>> {
        let mut request = (self.client.query().table_name(&self.table).index_name(DUE_INDEX))
            .key_condition_expression("#lane = :lane AND #due BETWEEN :from AND :until")
            .expression_attribute_names("#lane", LANE)
            .expression_attribute_names("#due", DUE_AT)
            .expression_attribute_values(":lane", AttributeValue::S(shard))
            .expression_attribute_values(":from", seconds(*times.start()))
            .expression_attribute_values(":until", seconds(*times.end()));
        let call = format!("Query on {}", self.table);
        let mut found = Vec::new();
        loop {
            let reply =
                retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
            for item in reply.items.into_iter().flatten() {
                let StateItem { key, due, .. } = item_from_sdk(item)?;
                found.push(Due { key, at: due.map_or(*times.end(), |(_, at)| at) });
            }
            match reply.last_evaluated_key.filter(|key| !key.is_empty()) {
                Some(key) => request = request.set_exclusive_start_key(Some(key)),
                None => return Ok(found),
            }
        }
    }

    /// Sets the attribute `until` to an expression, if the condition holds, and returns its new value.
    async fn set_until(&self, key: &Key, (until, condition): (&str, &str), floor: i64, amount: i64) -> Result<i64> {
        let number = |number: i64| AttributeValue::N(number.to_string());
        let request = (self.client.update_item().table_name(&self.table).set_key(Some(key_to_sdk(key))))
            .update_expression(format!("SET #until = {until}, #version = :version"))
            .condition_expression(condition)
            .expression_attribute_names("#until", "until")
            .expression_attribute_names("#version", VERSION)
            .expression_attribute_values(":version", number(FORMAT.into()))
            .expression_attribute_values(":amount", number(amount))
            .expression_attribute_values(":floor", number(floor))
            .return_values(ReturnValue::AllNew);
        let call = format!("UpdateItem on {}", self.table);
        let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
        let until = reply.attributes.and_then(|item| item.get("until")?.as_n().ok()?.parse().ok());
        until.ok_or_else(|| Error::Unreadable(format!("the state item {} holds no time", key.partition)))
    }
}
