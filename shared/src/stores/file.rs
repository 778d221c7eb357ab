//! A file as a row.

use crate::base::value::{Item, Value};
use crate::policy::FILE_KEY;

/// Absent if only old versions are left.
pub const FILE_SIZE: &str = "size";

pub fn file_key(file: &Item) -> &str {
    file.get(FILE_KEY).and_then(Value::as_text).unwrap_or_default()
}

/// The size of the current version, if there is one.
pub fn file_size(file: &Item) -> Option<u64> {
    file.get(FILE_SIZE)?.as_text()?.parse().ok()
}
