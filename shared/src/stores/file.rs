//! Reads the attributes of a row that represents a file.

use crate::base::value::{Item, Value};
use crate::model::FILE_KEY;

/// The attribute with the size of the file's current version. It is absent if only old versions remain.
pub const FILE_SIZE: &str = "size";

pub fn file_key(file: &Item) -> &str {
    file.get(FILE_KEY).and_then(Value::as_text).unwrap_or_default()
}

/// Returns the size of the file's current version, or `None` if only old versions remain.
pub fn file_size(file: &Item) -> Option<u64> {
    file.get(FILE_SIZE)?.as_text()?.parse().ok()
}
