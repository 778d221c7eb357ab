//! Holds the jobs that the commands queue, and the steps that make up those jobs.

pub mod after_erasure;
mod cycle;
mod dataset;
pub mod day_zero;
pub mod discard;
pub mod erase;
pub mod hidden;
mod idle;
pub mod journal;
mod leftovers;
mod lost;
mod overlaps;
mod passes;
pub mod purge;
mod receipt;
mod references;
mod removal;
mod restorable;
pub mod restore;
mod taken;
pub mod trial;
pub mod unattended;
mod undo;
