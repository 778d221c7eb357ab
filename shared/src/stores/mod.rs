//! The app's data, behind one trait.

mod dynamodb;
mod s3;
mod search;

pub use dynamodb::Aliases;
pub use s3::Bucket;
pub use search::{Found, Lookups, Reading, Search, Slice};
