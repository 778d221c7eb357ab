//! Files in S3 and compatible services.

mod bucket;

pub use bucket::Bucket;
