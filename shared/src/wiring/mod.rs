//! Hands the features to the job runner and to the schedules.

pub mod schedules;
