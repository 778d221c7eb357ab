//! The sparse index through which due work is found, so that the state table is never scanned.

use aws_sdk_dynamodb::types::AttributeValue;

use super::record::Key;
use super::table::StateTable;
use super::{DUE_AT, DUE_INDEX, LANE};
use crate::app::Offramp;
use crate::aws::{failed, retrying};
use crate::base::time::Time;
use crate::base::{Result, concurrent};

/// One partition of an index takes only 1,000 writes a second.
const SHARDS: u32 = 8;

/// A list of items by time. The comments say which time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DueQueue {
    /// Jobs: when to run it, or when its lease ends.
    Job,
    /// Jobs whose last try failed: the next try.
    Failing,
    /// Jobs that wait for a legal hold: the next look.
    Held,
    /// Tombstones: the purge.
    Deleted,
    /// Tombstones: the start of the erasure.
    Erasing,
    /// Tombstones, until the identifiers are forgotten: the end of the erasure.
    Erased,
    /// Rate-limit counters: their end.
    Limit,
    /// Requests: when their next deadline raises the alarm.
    OpenRequest,
    /// Requests: when they came.
    ClosedRequest,
}

#[derive(Debug, Clone)]
pub struct Due {
    pub key: Key,
    pub at: Time,
}

impl DueQueue {
    pub(super) fn shard_for(self, partition: &str) -> String {
        self.shard(partition.bytes().map(u32::from).sum::<u32>() % SHARDS)
    }

    fn shard(self, number: u32) -> String {
        format!("{self:?}#{number}")
    }
}

/// The queue's items with a time in `times`, earliest first. The index may lag: read an item before acting on it.
pub async fn due(app: &Offramp, queue: DueQueue, times: std::ops::RangeInclusive<Time>) -> Result<Vec<Due>> {
    let (from, until) = times.into_inner();
    let shards = (0..SHARDS).map(|number| shard(&app.state, queue.shard(number), from, until)).collect();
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
