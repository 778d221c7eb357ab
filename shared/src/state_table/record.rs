//! Encodes a record as an item of the state table, and decodes it again.

use std::ops::{Deref, DerefMut};

use aws_sdk_dynamodb::primitives::Blob;
use aws_sdk_dynamodb::types::AttributeValue;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::queue::DueQueue;
use super::schema::{DUE_AT, FORMAT, LANE, PARTITION_KEY, SORT_KEY, TTL};
use crate::aws::SdkItem;
use crate::base::keys::Keys;
use crate::base::time::Time;
use crate::base::{Error, Result};

pub const VERSION: &str = "v";
pub const REVISION: &str = "rev";
const SEALED: &str = "sealed";

pub trait Record: Serialize + DeserializeOwned {
    /// Whether the record may hold personal data, and is therefore encrypted.
    const SEALED: bool;

    /// The version of the record's format. Every earlier version must still be readable.
    const FORMAT: u32 = FORMAT;

    /// Returns the record's queue and time in the index of due work, if it belongs there.
    fn due(&self) -> Option<(DueQueue, Time)> {
        None
    }

    /// Returns the time after which DynamoDB's TTL may remove the record.
    /// TTL is slow, so a reader must not assume that an expired record is gone.
    fn expires(&self) -> Option<Time> {
        None
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub partition: String,
    pub sort: String,
}

impl Key {
    pub fn new(partition: impl Into<String>, sort: impl Into<String>) -> Self {
        Self { partition: partition.into(), sort: sort.into() }
    }

    pub(crate) fn of(item: &SdkItem) -> Result<Self> {
        let part = |name| text(item, name).ok_or_else(|| Error::Unreadable(format!("a state item has no `{name}`")));
        Ok(Self::new(part(PARTITION_KEY)?, part(SORT_KEY)?))
    }

    pub(crate) fn to_sdk(&self) -> SdkItem {
        let parts = [(PARTITION_KEY, &self.partition), (SORT_KEY, &self.sort)];
        parts.into_iter().map(|(name, part)| (name.to_owned(), AttributeValue::S(part.clone()))).collect()
    }

    /// Returns the text that binds an encrypted record to this key, so that it cannot be swapped with another record.
    fn context(&self) -> String {
        format!("{}|{}", self.partition, self.sort)
    }
}

/// A record with the revision at which it was read. Saving it fails if the table has a different revision.
#[derive(Debug, Clone)]
pub struct Stored<R> {
    pub key: Key,
    /// The revision, or `None` if the record is not in the table yet.
    pub revision: Option<String>,
    pub record: R,
}

impl<R> Stored<R> {
    pub fn new(key: Key, record: R) -> Self {
        Self { key, revision: None, record }
    }
}

impl<R> Deref for Stored<R> {
    type Target = R;

    fn deref(&self) -> &R {
        &self.record
    }
}

impl<R> DerefMut for Stored<R> {
    fn deref_mut(&mut self) -> &mut R {
        &mut self.record
    }
}

pub fn encode<R: Record>(keys: &Keys, key: &Key, record: &R, revision: &str) -> Result<SdkItem> {
    let mut item: SdkItem = if R::SEALED {
        let sealed = keys.seal(&key.context(), serde_json::to_vec(record)?)?;
        [(SEALED.to_owned(), AttributeValue::B(Blob::new(sealed)))].into()
    } else {
        serde_dynamo::to_item(record).map_err(|_| unreadable(key, "cannot be written"))?
    };
    let seconds = |time: Time| AttributeValue::N(time.timestamp().to_string());
    item.extend(key.to_sdk());
    item.insert(VERSION.to_owned(), AttributeValue::N(R::FORMAT.to_string()));
    item.insert(REVISION.to_owned(), AttributeValue::S(revision.to_owned()));
    if let Some((queue, time)) = record.due() {
        item.insert(LANE.to_owned(), AttributeValue::S(queue.shard_for(&key.partition)));
        item.insert(DUE_AT.to_owned(), seconds(time));
    }
    item.extend(record.expires().map(|time| (TTL.to_owned(), seconds(time))));
    Ok(item)
}

pub fn decode<R: Record>(keys: &Keys, item: &SdkItem) -> Result<Stored<R>> {
    let key = Key::of(item)?;
    let version = item.get(VERSION).and_then(|version| version.as_n().ok()?.parse().ok());
    if !version.is_some_and(|version| (FORMAT..=R::FORMAT).contains(&version)) {
        return Err(unreadable(&key, "has a format that this release does not know; upgrade Offramp"));
    }
    let record = if R::SEALED {
        let sealed = item.get(SEALED).and_then(|value| value.as_b().ok());
        let plain = sealed.and_then(|sealed| keys.open(&key.context(), sealed.as_ref()));
        plain.and_then(|plain| serde_json::from_slice(&plain).ok())
    } else {
        serde_dynamo::from_item(item.clone()).ok()
    };
    let record = record.ok_or_else(|| unreadable(&key, "is not as Offramp wrote it"))?;
    Ok(Stored { revision: text(item, REVISION).map(str::to_owned), key, record })
}

fn text<'a>(item: &'a SdkItem, name: &str) -> Option<&'a str> {
    item.get(name)?.as_s().ok().map(String::as_str)
}

fn unreadable(key: &Key, problem: &str) -> Error {
    Error::Unreadable(format!("the state item {} {} {problem}", key.partition, key.sort))
}
