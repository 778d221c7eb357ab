//! Showing what will happen to a subject's data, and what did.

mod plan;
mod receipt;
mod replay;

pub use plan::{DatasetPlan, Plan, ProcessorPlan, Verification, plan, verify};
pub use receipt::{public_key, receipt};
pub use replay::{Replayable, queue_replay, replayable};
