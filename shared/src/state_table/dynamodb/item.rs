//! How an item of the state is laid out in DynamoDB.

use aws_sdk_dynamodb::types::AttributeValue;

use crate::aws::attribute::{SdkItem, from_sdk, to_sdk};
use crate::base::time::Time;
use crate::base::value::Value;
use crate::base::{Error, Result};
use crate::state_table::contract::{Key, StateItem};
use crate::state_table::queue::DueQueue;
use crate::state_table::schema::{DUE_AT, LANE, PARTITION_KEY, SORT_KEY, TTL};

pub const REVISION: &str = "rev";
/// Each queue is spread over this many partitions of the index, since one partition takes only 1,000 writes a second.
pub const SHARDS: u32 = 8;

pub fn key_to_sdk(key: &Key) -> SdkItem {
    let parts = [(PARTITION_KEY, &key.partition), (SORT_KEY, &key.sort)];
    parts.into_iter().map(|(name, part)| (name.to_owned(), AttributeValue::S(part.clone()))).collect()
}

pub fn item_to_sdk(StateItem { key, revision, due, expires, attributes }: &StateItem) -> SdkItem {
    let mut item = to_sdk(attributes);
    item.extend(key_to_sdk(key));
    item.extend(revision.clone().map(|revision| (REVISION.to_owned(), AttributeValue::S(revision))));
    if let Some((queue, time)) = *due {
        let number = key.partition.bytes().map(u32::from).sum::<u32>() % SHARDS;
        item.insert(LANE.to_owned(), AttributeValue::S(shard(queue, number)));
        item.insert(DUE_AT.to_owned(), seconds(time));
    }
    item.extend(expires.map(|time| (TTL.to_owned(), seconds(time))));
    item
}

pub fn item_from_sdk(item: SdkItem) -> Result<StateItem> {
    let mut attributes = from_sdk(item)?;
    let mut take = |name: &str| attributes.remove(name).as_ref().and_then(Value::as_text).map(str::to_owned);
    let mut part = |name| take(name).ok_or_else(|| Error::Unreadable(format!("a state item has no `{name}`")));
    let key = Key::new(part(PARTITION_KEY)?, part(SORT_KEY)?);
    let time = |text: String| Time::from_timestamp(text.parse().ok()?, 0);
    let queue = take(LANE).and_then(|lane| DueQueue::named(lane.split_once('#')?.0));
    let due = queue.zip(take(DUE_AT).and_then(time));
    let expires = take(TTL).and_then(time);
    let revision = take(REVISION);
    Ok(StateItem { key, revision, due, expires, attributes })
}

pub fn shard(queue: DueQueue, number: u32) -> String {
    format!("{}#{number}", queue.name())
}

pub fn seconds(time: Time) -> AttributeValue {
    AttributeValue::N(time.timestamp().to_string())
}
