//! Hands the features to the job runner and to the schedules.

mod jobs;
pub mod schedules;

pub use jobs::carry_out;
