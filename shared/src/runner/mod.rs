//! The one job runner. The table is the truth; a message on the queue only says which partition to look at.

mod attempt;
mod contract;
mod dispatch;
mod job;
mod lease;
mod options;
mod queue;
mod waves;

pub use attempt::{Attempt, Step, Stop};
pub use contract::{Jobs, Runner};
pub use dispatch::Dispatched;
pub use job::{JOB_PREFIX, Job, JobSummary, Status};
pub use options::{OnProgress, Reach, RunOptions};
pub use queue::Queue;
