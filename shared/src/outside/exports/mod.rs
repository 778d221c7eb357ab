//! Where finished exports are kept until their links expire.

mod contract;
mod s3;

pub use contract::{ExportStore, Upload};
pub use s3::S3Exports;
