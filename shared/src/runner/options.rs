//! How a caller runs jobs.

use std::sync::Arc;

use crate::base::Deadline;

/// Told the name of a dataset or rule, and how many more of its rows were changed.
pub type OnProgress = Arc<dyn Fn(&str, u64) + Send + Sync>;

/// How one caller runs jobs.
#[derive(Clone)]
pub struct RunOptions {
    /// When to stop starting things.
    pub deadline: Deadline,
    pub reach: Reach,
    /// Whether to try failed and held jobs again now, without waiting for their time.
    pub is_eager: bool,
    /// Whether to wait for jobs that someone else is running, and not leave the rest to the queue.
    pub is_attended: bool,
    pub on_progress: Option<OnProgress>,
}

/// Which jobs a caller may run. Each includes those before it. The rest go on the queue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    Nothing,
    /// Day 0 and restore, with their processors and mail.
    Grace,
    Erasure,
    /// Exports too, which need a whole invocation to themselves.
    Everything,
}

impl RunOptions {
    /// For an invocation that ends at `deadline`.
    pub fn until(deadline: Deadline, reach: Reach) -> Self {
        Self { deadline: deadline.with_margin(), reach, is_eager: false, is_attended: false, on_progress: None }
    }

    /// For an operator, who waits for the end.
    pub fn operator(on_progress: Option<OnProgress>) -> Self {
        Self { deadline: Deadline::never(), reach: Reach::Everything, is_eager: true, is_attended: true, on_progress }
    }
}
