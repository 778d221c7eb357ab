//! The state table. Each item is a [`Record`] with a format version and a revision.
//!
//! | Partition | Holds |
//! |---|---|
//! | `SUBJECT#<hmac>` | the tombstone, audit events, jobs, notes, requests and the receipt |
//! | `JOURNAL#<hmac>#<cycle>` | old values of the rows that day 0 changed |
//! | `REFERENCES#<hmac>#<cycle>` | what child datasets are found by |
//! | `RULE#<name>`, `TALLY#<name>`, `REVIEW#<id>` | a retention rule's runs, counts and lists |
//! | `HOLDS`, `LIMIT#<hmac>`, `SUPPRESSED#<hmac>`, `PACE`, `META` | one concern each |

pub mod audit;
mod due;
pub mod journal;
pub mod limits;
mod partition;
mod record;
mod references;
pub mod suppression;
mod table;
pub mod tally;
mod transaction;

use crate::policy::{KeyAttribute, KeySchema, KeyType, Table};
pub use due::{Due, DueQueue, due};
pub use partition::Partition;
pub use record::{Key, Record, Stored};
pub use references::SavedReferences;
pub use table::StateTable;
pub use transaction::Transaction;

/// The format of every item that this release writes.
pub const FORMAT: u32 = 1;

pub const PARTITION_KEY: &str = "pk";
pub const SORT_KEY: &str = "sk";
/// A sparse index on [`LANE`] and [`DUE_AT`], with keys only.
pub const DUE_INDEX: &str = "due";
pub const LANE: &str = "lane";
pub const DUE_AT: &str = "due_at";
pub const TTL: &str = "ttl";

const SUBJECT: &str = "SUBJECT#";

/// The keys and the index that a state table must have.
pub fn table(name: &str) -> Table {
    let attribute = |name: &str, kind| KeyAttribute { name: name.to_owned(), kind };
    let schema = |partition, sort, sort_kind| KeySchema {
        partition: attribute(partition, KeyType::String),
        sort: Some(attribute(sort, sort_kind)),
    };
    Table {
        label: name.to_owned(),
        name: name.to_owned(),
        key: schema(PARTITION_KEY, SORT_KEY, KeyType::String),
        indexes: [(DUE_INDEX.to_owned(), schema(LANE, DUE_AT, KeyType::Number))].into(),
    }
}

/// The partition of the subject with this [reference](crate::Offramp::reference).
pub fn partition_of(reference: &str) -> String {
    format!("{SUBJECT}{reference}")
}

pub fn reference_in(partition: &str) -> Option<&str> {
    partition.strip_prefix(SUBJECT)
}
