//! Describes who is calling, and how much time the request has left.

use std::time::Duration;

use crate::base::Deadline;
use crate::runner::{Reach, RunOptions};

/// The longest time to work on a request. The gateway gives up after 30 seconds, whatever the function's timeout is.
const LONGEST_REQUEST: Duration = Duration::from_secs(27);

/// What the gateway reports about a request. A client cannot set these values through a header.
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
