//! Shows what will happen to a subject's data, and what did happen to it.

mod plan;
mod receipt;
mod rehearsal;
mod replay;
pub mod second_opinion;
mod traces;
pub mod trial;
mod verify;

pub use plan::{DatasetPlan, Plan, ProcessorPlan, plan};
pub use receipt::{earlier_receipts, public_key, receipt};
pub use rehearsal::{check_order, rehearse};
pub use replay::{Replayable, queue_replay, replayable};
pub use traces::Trace;
pub use verify::{Depth, Examination, Verification, examine, verify};
