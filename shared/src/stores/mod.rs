//! The app's data, behind one trait.

mod catalog;
mod contract;
#[cfg(test)]
mod contract_tests;
mod dynamodb;
mod file;
pub mod postgres;
mod registry;
mod s3;

pub use catalog::Catalog;
pub use catalog::first_rows;
pub use contract::{Applied, Backup, Description, Obstacle, Reading, RowChange, Slice, Unavailable, WriteRecord};
pub use contract::{HoldGuard, Uncommitted};
pub use file::{file_key, file_size};
pub use registry::Stores;
pub use s3::Bucket;
