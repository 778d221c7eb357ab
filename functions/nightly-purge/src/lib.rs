//! Erases the subjects whose grace period has ended, and runs the nightly retention rules. It starts at 03:17 UTC.

use offramp::jobs::{Reach, RunOptions};
use offramp::{Deadline, Offramp, Result, schedules};
use serde_json::Value;

/// Runs the nightly work. The event is ignored, so a caller cannot use it to set the time.
pub async fn handle(app: Offramp, _event: Value, deadline: Deadline) -> Result<Value> {
    Ok(serde_json::to_value(schedules::nightly(&app, &RunOptions::until(deadline, Reach::Erasure)).await?)?)
}
