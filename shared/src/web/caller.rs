//! Who is calling, and how long they will wait.

use std::time::Duration;

use crate::base::Deadline;
use crate::runner::{Reach, RunOptions};

/// The gateway gives up after 30 seconds, whatever the function's own timeout.
const LONGEST_REQUEST: Duration = Duration::from_secs(27);

/// What the gateway knows of a request. No header can set it.
#[derive(Debug, Clone, Default)]
pub struct Caller {
    pub ip: Option<String>,
    pub iam_arn: Option<String>,
    pub deadline: Deadline,
}

impl Caller {
    pub fn time_left(&self) -> Deadline {
        self.deadline.at_most(LONGEST_REQUEST)
    }

    pub fn run_options(&self, reach: Reach) -> RunOptions {
        RunOptions::until(self.time_left(), reach)
    }
}
