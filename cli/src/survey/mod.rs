//! Looking at live tables without going by the data map, for `init`, `doctor` and `coverage`.

pub mod names;
mod pattern;
mod tables;

pub use pattern::{KeyPattern, Pattern};
pub use tables::{describe, scan};
