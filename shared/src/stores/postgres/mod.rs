//! Reads and changes tables in PostgreSQL.
//!
//! No transaction can span the database and the state table. A batch's record is therefore saved before the commit,
//! with the transaction's id. After a crash, the next attempt asks the database whether that transaction committed.

mod cascade;
mod catalog;
mod collisions;
pub mod column;
mod conditions;
mod constraints;
mod describe;
pub mod error;
mod held_referrers;
pub mod large_objects;
pub mod layout;
mod migrated;
mod misfits;
mod older;
pub mod pool;
mod probe;
mod read;
mod references;
pub mod relation;
mod spellings;
mod statement;
mod store;
mod tls;
mod transaction_id;
mod trial;
mod triggers;
pub mod url;
mod write;

pub use store::Postgres;
pub use trial::TrialTransaction;
