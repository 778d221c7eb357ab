//! Encodes a record as an item of the state table, and decodes it again.

use std::ops::{Deref, DerefMut};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::contract::Key;
use super::contract::StateItem;
use super::queue::DueQueue;
use super::schema::{FORMAT, VERSION};
use crate::base::keys::Keys;
use crate::base::time::Time;
use crate::base::value::{Binary, Item, Value};
use crate::base::{Error, Result};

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

    /// Returns the time after which the back end may remove the record.
    /// Removal can take days, so a reader must not assume that an expired record is gone.
    fn expires(&self) -> Option<Time> {
        None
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

pub fn encode<R: Record>(keys: &Keys, key: &Key, record: &R, revision: String) -> Result<StateItem> {
    let json = serde_json::to_string(record)?;
    let mut attributes = if R::SEALED {
        Item::from([(SEALED.to_owned(), Value::B(Binary(keys.seal(&context(key), json.into_bytes())?)))])
    } else if let Some(Value::M(fields)) = Value::from_json(&json) {
        fields
    } else {
        return Err(unreadable(key, "cannot be written"));
    };
    attributes.insert(VERSION.to_owned(), Value::N(R::FORMAT.to_string()));
    Ok(StateItem {
        key: key.clone(),
        revision: Some(revision),
        due: record.due(),
        expires: record.expires(),
        attributes,
    })
}

pub fn decode<R: Record>(keys: &Keys, StateItem { key, revision, attributes, .. }: &StateItem) -> Result<Stored<R>> {
    let version = attributes.get(VERSION).and_then(|version| version.as_text()?.parse().ok());
    if !version.is_some_and(|version| (FORMAT..=R::FORMAT).contains(&version)) {
        return Err(unreadable(key, "has a format that this release does not know; upgrade Offramp"));
    }
    let json = match attributes.get(SEALED) {
        _ if !R::SEALED => Some(Value::M(attributes.clone()).to_json_text().into_bytes()),
        Some(Value::B(sealed)) => keys.open(&context(key), &sealed.0),
        _ => None,
    };
    let record = json.and_then(|json| serde_json::from_slice(&json).ok());
    let record = record.ok_or_else(|| unreadable(key, "is not as Offramp wrote it"))?;
    Ok(Stored { key: key.clone(), revision: revision.clone(), record })
}

/// Returns the text that binds an encrypted record to its key, so that it cannot be swapped with another record.
fn context(key: &Key) -> String {
    format!("{}|{}", key.partition, key.sort)
}

fn unreadable(key: &Key, problem: &str) -> Error {
    Error::Unreadable(format!("the state item {} {} {problem}", key.partition, key.sort))
}
