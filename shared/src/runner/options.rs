//! Defines the options with which a caller runs jobs.

use std::sync::Arc;

use crate::base::Deadline;

/// A callback that receives the name of a dataset or rule, and how many more of its rows were changed.
pub type OnProgress = Arc<dyn Fn(&str, u64) + Send + Sync>;

#[derive(Clone)]
pub struct RunOptions {
    /// The time after which no new job, page or batch is started.
    pub deadline: Deadline,
    pub reach: Reach,
    /// Whether to retry failed and held jobs now, even if they are not due.
    pub is_eager: bool,
    /// Whether a person is waiting for the result. The runner then waits for jobs that another worker is running,
    /// and keeps working until the deadline instead of leaving the rest to the queue after a minute.
    pub is_attended: bool,
    pub on_progress: Option<OnProgress>,
}

/// The jobs that a caller may run. Each variant includes those before it. Any other job goes on the queue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    Nothing,
    /// Day 0 and restores, with their calls to processors and their mail.
    Grace,
    Erasure,
    /// Every job, including exports, which need a whole invocation to themselves.
    Everything,
}

impl RunOptions {
    /// Returns the options for an invocation that ends at `deadline`.
    pub fn until(deadline: Deadline, reach: Reach) -> Self {
        Self { deadline: deadline.with_margin(), reach, is_eager: false, is_attended: false, on_progress: None }
    }

    /// Returns the options for an operator, who waits until the jobs have ended.
    pub fn operator(on_progress: Option<OnProgress>) -> Self {
        Self { deadline: Deadline::never(), reach: Reach::Everything, is_eager: true, is_attended: true, on_progress }
    }
}
