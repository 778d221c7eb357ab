//! Tables in PostgreSQL.
//!
//! No transaction spans the database and the state table, so the record is written ahead, with the transaction's id.

mod cascade;
pub mod catalog;
pub mod column;
mod constraints;
mod describe;
pub mod error;
mod misfits;
mod older;
pub mod pool;
mod read;
pub mod relation;
mod statement;
mod store;
pub mod trial;
pub mod url;
mod write;

pub use store::{Ending, Postgres};
