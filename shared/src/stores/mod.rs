//! Reads and changes the app's data in DynamoDB, PostgreSQL and S3, through the trait `Store`.

mod catalog;
mod contract;
#[cfg(test)]
mod contract_tests;
pub mod dynamodb;
mod file;
pub mod postgres;
mod registry;
mod s3;
mod schema;

pub use catalog::{Catalog, first_rows};
pub use contract::{
    Applied, Backup, CommitStatus, Description, HoldGuard, Obstacle, Oids, Older, Reading, Respelling, RowChange,
    RowWrite, Slice, Store, Unavailable, Uncommitted, WriteRecord,
};
pub use file::{file_key, file_size};
pub use registry::Stores;
pub use s3::Bucket;

pub use postgres::TrialTransaction;
pub use schema::{Consequence, ForeignKey, Listed, TableChange};
