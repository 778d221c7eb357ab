//! The jobs that the commands queue, and the steps that those are made of.

pub mod after_erasure;
mod dataset;
pub mod day_zero;
pub mod erase;
pub mod journal;
pub mod restore;
pub mod takeover;

pub use dataset::{DeletionContext, RowPlanner};
