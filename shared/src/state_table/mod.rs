//! Stores Offramp's own state. Most items are a [`Record`], with a format version and a revision.
//!
//! [`StateTable`] encodes and encrypts records. Below it, a back end implements the trait in `contract.rs`.
//!
//! | Partition | Holds |
//! |---|---|
//! | `SUBJECT#<hmac>` | the tombstone, audit events, jobs, notes, requests and the receipt |
//! | `JOURNAL#<hmac>#<cycle>` | old values of the rows that day 0 changed |
//! | `REFERENCES#<hmac>#<cycle>` | the values by which child datasets are found, and the keys of the cycle's claims |
//! | `RULE#<name>`, `TALLY#<name>`, `REVIEW#<id>` | a retention rule's runs, counts and lists |
//! | `CLAIMS#<hmac>` | which subjects held a value or a row before day 0 changed it |
//! | `SWEPT` | erased subjects that the second opinion has yet to look for |
//! | `HOLDS` | the legal holds |
//! | `LIMIT#<hmac>` | one rate-limit counter |
//! | `SUPPRESSED#<hmac>` | one address that must get no more mail |
//! | `PACE` | the time until which the allowance of writes is reserved |
//! | `META` | the secret's fingerprint, and the origins whose claims are on record |

mod allowance;
pub mod audit;
pub mod claims;
mod contract;
#[cfg(test)]
mod contract_tests;
mod dynamodb;
mod holds;
pub mod intent;
pub mod journal;
pub mod limits;
mod meta;
mod notes;
mod own_writes;
mod partition;
mod queue;
mod record;
mod references;
mod schema;
mod subjects;
pub mod suppression;
mod swept;
mod table;
pub mod tally;
mod transaction;

pub use allowance::wait_for_allowance;
pub use contract::{Due, Key};
pub use dynamodb::DynamoDbState;
pub use notes::StoredNotes;
pub use partition::Partition;
pub use queue::DueQueue;
pub use record::{Record, Stored};
pub use references::SavedReferences;
pub use schema::{DUE_AT, DUE_INDEX, FORMAT, LANE, PARTITION_KEY, SORT_KEY, TTL, partition_of, reference_in, table};
pub use swept::Swept;
pub use table::StateTable;
pub use transaction::Transaction;
