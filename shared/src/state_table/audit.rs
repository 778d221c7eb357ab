//! Stores and checks a subject's audit trail, which is a chain of keyed hashes whose head is in the tombstone.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::contract::{Key, Range};
use super::record::Record;
use super::schema::partition_of;
use super::table::StateTable;
use super::transaction::Transaction;
use crate::base::time::{Time, rfc3339};
use crate::base::{Actor, Result};
use crate::rules::{Chain, Tombstone};

const PREFIX: &str = "AUDIT#";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Event {
    pub number: u64,
    /// The name of the event, such as `account_soft_deleted`.
    pub event: String,
    pub at: Time,
    pub actor: String,
    /// Details such as times and counts. They never hold anything personal.
    pub details: BTreeMap<String, String>,
    pub hash: String,
}

impl Record for Event {
    const SEALED: bool = false;
}

#[derive(Debug, Serialize)]
pub struct Trail {
    pub events: Vec<Event>,
    pub head: String,
    /// The signs of tampering that were found. The list is empty if the trail is as Offramp wrote it.
    pub faults: Vec<String>,
}

impl Event {
    fn hash_after(&self, table: &StateTable, partition: &str, previous: &str) -> String {
        let number = self.number.to_string();
        let at = self.at.to_rfc3339();
        let details = self.details.iter().flat_map(|(name, value)| [name.as_str(), value]);
        let parts: Vec<&str> =
            [partition, previous, &number, &self.event, &at, &self.actor].into_iter().chain(details).collect();
        table.keys.digest("audit", &parts)
    }
}

impl Chain {
    /// Adds the event to `transaction`. The tombstone that holds this chain must be saved in the same transaction.
    pub(crate) fn append(
        &mut self,
        table: &StateTable,
        partition: &str,
        transaction: &mut Transaction,
        (event, at, actor): (&str, Time, &Actor),
        details: &[(&str, String)],
    ) -> Result<()> {
        let mut event = Event {
            number: self.length + 1,
            event: event.to_owned(),
            at,
            actor: actor.to_string(),
            details: details.iter().map(|(name, value)| (name.to_string(), value.clone())).collect(),
            hash: String::new(),
        };
        event.hash = event.hash_after(table, partition, &self.head);
        *self = Self { length: event.number, seal: seal(table, &event.hash), head: event.hash.clone() };
        transaction.put(&Key::new(partition, sort_key(event.number)), &event)
    }
}

/// Reads the trail of the subject with this reference, and checks every link of it.
pub async fn trail(table: &StateTable, reference: &str) -> Result<Trail> {
    let partition = partition_of(reference);
    let tombstone = table.get::<Tombstone>(&Key::new(&partition, Tombstone::SORT_KEY)).await?;
    let chain = tombstone.map(|tombstone| tombstone.record.audit).unwrap_or_default();
    let items = table.items(Range { from: PREFIX, to: &format!("{PREFIX}~"), ..Range::all(&partition) }).await?;

    let mut events = Vec::<Event>::new();
    let mut faults = Vec::new();
    for item in &items {
        let stored = match table.decode::<Event>(item) {
            Ok(stored) => stored,
            Err(error) => {
                faults.push(error.to_string());
                continue;
            }
        };
        let (expected, previous) = events.last().map_or((1, ""), |last| (last.number.saturating_add(1), &last.hash));
        if stored.number != expected || stored.key.sort != sort_key(stored.number) {
            faults.push(format!("event {expected} is missing or out of order"));
        } else if stored.hash != stored.hash_after(table, &partition, previous) {
            faults.push(format!("event {expected}, of {}, was edited", rfc3339(stored.at)));
        }
        events.push(stored.record);
    }
    let (length, head) = events.last().map_or((0, ""), |last| (last.number, &last.hash));
    if (length, head) != (chain.length, &chain.head) {
        faults.push(format!("the trail ends at event {length}, and the tombstone says {}", chain.length));
    } else if length > 0 && chain.seal != seal(table, head) {
        faults.push("the last events were dropped, and the tombstone was edited to match".to_owned());
    }
    Ok(Trail { events, head: chain.head, faults })
}

fn sort_key(number: u64) -> String {
    format!("{PREFIX}{number:010}")
}

fn seal(table: &StateTable, head: &str) -> String {
    table.keys.digest("audit head", &[head])
}
