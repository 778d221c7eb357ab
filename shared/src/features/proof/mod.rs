//! Shows what will happen to a subject's data, and what did happen to it.

mod keepers;
mod plan;
mod receipt;
mod referents;
mod rehearsal;
mod remains;
mod replay;
pub mod second_opinion;
mod sought;
mod traces;
pub mod trial;
mod verify;

pub use plan::{DatasetPlan, Plan, ProcessorPlan, plan};
pub use receipt::{earlier_receipts, public_key, receipt};
pub use referents::Referents;
pub use rehearsal::{check_order, rehearse};
pub use remains::LeftColumn;
pub use replay::{Replayable, queue_replay, replayable};
pub use traces::{Kept, Trace};
pub use verify::{Depth, Examination, Scope, Verification, examine, verify};
