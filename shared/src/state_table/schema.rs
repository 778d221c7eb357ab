//! Defines the state table's keys and its index.

use crate::model::{KeyAttribute, KeySchema, KeyType, Table, TableStore};

/// The first format version. A kind of item that was changed or added later has a higher version.
pub const FORMAT: u32 = 1;
/// The attribute that holds an item's format version.
pub const VERSION: &str = "v";
pub const PARTITION_KEY: &str = "pk";
pub const SORT_KEY: &str = "sk";
/// A sparse index on [`LANE`] and [`DUE_AT`], with keys only.
pub const DUE_INDEX: &str = "due";
pub const LANE: &str = "lane";
pub const DUE_AT: &str = "due_at";
pub const TTL: &str = "ttl";
const SUBJECT: &str = "SUBJECT#";

/// Returns the keys and the index that a state table must have.
pub fn table(name: &str) -> Table {
    let attribute = |name: &str, kind| KeyAttribute { name: name.to_owned(), kind };
    let schema = |partition, sort, sort_kind| KeySchema {
        partition: attribute(partition, KeyType::String),
        sort: Some(attribute(sort, sort_kind)),
    };
    Table {
        label: name.to_owned(),
        name: name.to_owned(),
        store: TableStore::DynamoDb,
        key: schema(PARTITION_KEY, SORT_KEY, KeyType::String).attributes().cloned().collect(),
        indexes: [(DUE_INDEX.to_owned(), schema(LANE, DUE_AT, KeyType::Number))].into(),
    }
}

/// Returns the name of the partition of the subject with this reference.
pub fn partition_of(reference: &str) -> String {
    format!("{SUBJECT}{reference}")
}

pub fn reference_in(partition: &str) -> Option<&str> {
    partition.strip_prefix(SUBJECT)
}
