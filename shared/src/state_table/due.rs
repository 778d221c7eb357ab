//! Finds due work through a sparse index, so that the state table is never scanned.

use aws_sdk_dynamodb::types::AttributeValue;

use super::queue::{DueQueue, SHARDS};
use super::record::Key;
use super::schema::{DUE_AT, DUE_INDEX, LANE};
use super::table::StateTable;
use crate::aws::failed;
use crate::base::time::Time;
use crate::base::{Result, concurrent, retrying};

#[derive(Debug, Clone)]
pub struct Due {
    pub key: Key,
    pub at: Time,
}

/// Returns the queue's items whose time is in `times`, earliest first.
/// The index may lag behind the table, so read an item before acting on it.
pub async fn due(table: &StateTable, queue: DueQueue, times: std::ops::RangeInclusive<Time>) -> Result<Vec<Due>> {
    let (from, until) = times.into_inner();
    let shards = (0..SHARDS).map(|number| shard(table, queue.shard(number), from, until)).collect();
    let mut found = concurrent::all(SHARDS as usize, shards).await?.concat();
    found.sort_by_key(|due| due.at);
    Ok(found)
}

async fn shard(table: &StateTable, shard: String, from: Time, until: Time) -> Result<Vec<Due>> {
    let seconds = |time: Time| AttributeValue::N(time.timestamp().to_string());
    let mut request = (table.client.query().table_name(&table.name).index_name(DUE_INDEX))
        .key_condition_expression("#lane = :lane AND #due BETWEEN :from AND :until")
        .expression_attribute_names("#lane", LANE)
        .expression_attribute_names("#due", DUE_AT)
        .expression_attribute_values(":lane", AttributeValue::S(shard))
        .expression_attribute_values(":from", seconds(from))
        .expression_attribute_values(":until", seconds(until));
    let call = format!("Query on {}", table.name);
    let mut found = Vec::new();
    loop {
        let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
        for item in reply.items() {
            let at = item.get(DUE_AT).and_then(|at| Time::from_timestamp(at.as_n().ok()?.parse().ok()?, 0));
            found.push(Due { key: Key::of(item)?, at: at.unwrap_or(until) });
        }
        match reply.last_evaluated_key.filter(|key| !key.is_empty()) {
            Some(key) => request = request.set_exclusive_start_key(Some(key)),
            None => return Ok(found),
        }
    }
}
