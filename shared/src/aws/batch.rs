//! Reads and deletes DynamoDB items in batches. A successful reply can leave items unprocessed, so these are resent.

use std::collections::HashMap;

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::{DeleteRequest, KeysAndAttributes, WriteRequest};

use super::attribute::{SdkItem, from_sdk, to_sdk};
use super::error::failed;
use super::pace::Pacer;
use crate::base::value::Item;
use crate::base::{Backoff, Error, Fault, Result, concurrent};
use crate::model::Table;

const KEYS_PER_GET: usize = 100;
const KEYS_PER_DELETE: usize = 25;
const CALLS_IN_FLIGHT: usize = 32;
/// The limit for a table that has shown spare capacity. It lets a whole page of rows be deleted at once.
const CALLS_IN_FLIGHT_WITH_ROOM: usize = 80;

/// Reads the rows that exist, with consistent reads. Each row is returned once, in the order of `keys`.
pub async fn get_rows(client: &Client, table: &Table, keys: &[Item]) -> Result<Vec<Item>> {
    let distinct = keys.iter().collect::<std::collections::BTreeSet<_>>().into_iter().map(to_sdk).collect();
    let mut by_key = HashMap::new();
    for row in get_keys(client, &table.name, distinct).await? {
        let row = from_sdk(row)?;
        by_key.insert(table.key_of(&row), row);
    }
    Ok(keys.iter().filter_map(|key| by_key.remove(key)).collect())
}

/// Reads the items that exist, with consistent reads and in no particular order. The keys must be distinct.
pub async fn get_keys(client: &Client, table: &str, keys: Vec<SdkItem>) -> Result<Vec<SdkItem>> {
    let calls = keys.chunks(KEYS_PER_GET).map(|keys| get(client, table, keys.to_vec())).collect();
    Ok(concurrent::all(CALLS_IN_FLIGHT, calls).await?.into_iter().flatten().collect())
}

async fn get(client: &Client, table: &str, mut left: Vec<SdkItem>) -> Result<Vec<SdkItem>> {
    let call = format!("BatchGetItem on {table}");
    let mut rows = Vec::new();
    let mut backoff = Backoff::default();
    while !left.is_empty() {
        let wanted = KeysAndAttributes::builder().set_keys(Some(left.clone())).consistent_read(true).build()?;
        match client.batch_get_item().request_items(table, wanted).send().await {
            Ok(reply) => {
                rows.extend(reply.responses.into_iter().flat_map(HashMap::into_values).flatten());
                let asked = left.len();
                left =
                    reply.unprocessed_keys.into_iter().flat_map(HashMap::into_values).flat_map(|it| it.keys).collect();
                after_leftovers(&call, asked, left.len(), &mut backoff).await?;
            }
            Err(error) => backoff.wait(failed(&call, error)).await?,
        }
    }
    Ok(rows)
}

/// Deletes items by key, with no condition. The keys must be distinct.
pub async fn delete_keys(client: &Client, table: &str, keys: Vec<SdkItem>, pacer: &Pacer) -> Result<()> {
    let request =
        |key| Ok(WriteRequest::builder().delete_request(DeleteRequest::builder().set_key(Some(key)).build()?).build());
    let requests = keys.into_iter().map(request).collect::<Result<Vec<_>>>()?;
    let calls = requests.chunks(KEYS_PER_DELETE).map(|batch| delete(client, table, batch.to_vec(), pacer)).collect();
    concurrent::all(if pacer.has_room() { CALLS_IN_FLIGHT_WITH_ROOM } else { CALLS_IN_FLIGHT }, calls).await.map(drop)
}

async fn delete(client: &Client, table: &str, mut left: Vec<WriteRequest>, pacer: &Pacer) -> Result<()> {
    let call = format!("BatchWriteItem on {table}");
    let mut backoff = Backoff::default();
    while !left.is_empty() {
        let request = client.batch_write_item().request_items(table, left.clone());
        match pacer.paced(left.len(), async { request.send().await.map_err(|error| failed(&call, error)) }).await {
            Ok(reply) => {
                let asked = left.len();
                left = reply.unprocessed_items.into_iter().flat_map(HashMap::into_values).flatten().collect();
                if !left.is_empty() {
                    pacer.slow_down();
                }
                after_leftovers(&call, asked, left.len(), &mut backoff).await?;
            }
            Err(error) => backoff.wait(error).await?,
        }
    }
    Ok(())
}

/// Waits before unprocessed items are resent. Progress resets the backoff, so only fruitless calls lead to giving up.
async fn after_leftovers(call: &str, asked: usize, left: usize, backoff: &mut Backoff) -> Result<()> {
    if left < asked {
        *backoff = Backoff::default();
    }
    match left {
        0 => Ok(()),
        _ => backoff.wait(Error::service(call, "items were left unprocessed", Fault::Throttled)).await,
    }
}
