//! Counts the rows that a retention rule has acted on.
//!
//! A row is counted exactly once: in the transaction that changes it on DynamoDB, or in the transaction that closes
//! its intent on PostgreSQL.

use std::collections::BTreeMap;

use serde::Serialize;

use super::contract::Write;
use super::contract::{Key, Range, StateItem};
use super::schema::{FORMAT, VERSION};
use super::table::StateTable;
use super::transaction::Transaction;
use crate::base::time::parse_stored;
use crate::base::value::{Binary, Item, Json, Value};
use crate::base::{Error, Result};
use crate::model::Rule;

#[derive(Debug, Clone, Serialize)]
pub struct Tally {
    /// The date in the attribute that the rule's `from` names.
    pub day: String,
    /// The values of the attributes that the rule's `tally` names.
    pub by: serde_json::Value,
    pub rows: u64,
}

fn partition(rule: &str) -> String {
    format!("TALLY#{rule}")
}

/// Adds the rows to the rule's counters in `transaction`.
/// Each job has its own counters, so that the transactions of parallel segments do not conflict.
pub(crate) fn count<'a>(
    table: &StateTable,
    transaction: &mut Transaction,
    rule: &Rule,
    job: &str,
    rows: impl Iterator<Item = &'a Item>,
) -> Result<()> {
    let mut groups: BTreeMap<(String, String), u64> = BTreeMap::new();
    for row in rows {
        let day = rule
            .from
            .read(row)
            .and_then(|from| parse_stored(&from))
            .map(|time| time.date_naive().to_string())
            .unwrap_or_default();
        let by: Item =
            rule.tally.iter().flatten().filter_map(|path| Some((path.to_string(), path.read_present(row)?))).collect();
        *groups.entry((day, serde_json::to_string(&Json(&by))?)).or_default() += 1;
    }
    for ((day, by), rows) in groups {
        let key = Key::new(partition(&rule.name), format!("{day}#{}#{job}", table.keys.digest("tally", &[&by])));
        // These values come from the app's rows and may be personal, so they are encrypted.
        let sealed = table.keys.seal("tally", by.into_bytes())?;
        let attributes = [("by", Value::B(Binary(sealed))), (VERSION, Value::N(FORMAT.to_string()))];
        let attributes = attributes.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
        transaction.add(Write::Add { key, counter: "rows", amount: rows, attributes });
    }
    Ok(())
}

/// Returns the rule's tallies in order of day, summed over all jobs.
pub async fn read(table: &StateTable, rule: &str) -> Result<Vec<Tally>> {
    let mut groups: BTreeMap<(String, Vec<u8>), u64> = BTreeMap::new();
    for item in table.items(Range::all(&partition(rule))).await? {
        let unreadable = || Error::Unreadable(format!("a tally of `{rule}` is not as Offramp wrote it"));
        let (by, rows) = counter(table, &item).ok_or_else(unreadable)?;
        let day = item.key.sort.split('#').next().unwrap_or_default().to_owned();
        *groups.entry((day, by)).or_default() += rows;
    }
    groups.into_iter().map(|((day, by), rows)| Ok(Tally { day, by: serde_json::from_slice(&by)?, rows })).collect()
}

fn counter(table: &StateTable, item: &StateItem) -> Option<(Vec<u8>, u64)> {
    let Value::B(sealed) = item.attributes.get("by")? else { return None };
    Some((table.keys.open("tally", &sealed.0)?, item.attributes.get("rows")?.as_text()?.parse().ok()?))
}
