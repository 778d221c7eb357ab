//! Reads live tables directly, without going through the policy's datasets, for `init`, `doctor` and `coverage`.

mod sample;
mod tables;

pub use offramp::unstable::{KeyPattern, Pattern, names, scan};
pub use sample::{Data, Sample};
pub use tables::describe;
