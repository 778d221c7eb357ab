//! The jobs that the commands queue, and the steps that those are made of.

pub mod abandoned;
pub mod after_erasure;
mod dataset;
pub mod day_zero;
pub mod erase;
pub mod journal;
mod passes;
pub mod purge;
mod receipt;
mod references;
pub mod restore;
pub mod takeover;
