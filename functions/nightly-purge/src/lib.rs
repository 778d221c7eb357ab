//! At 03:17 UTC: erase what is past its grace period, and run the nightly retention rules.

use offramp::jobs::{Reach, RunOptions};
use offramp::{Deadline, Offramp, Result, schedules};
use serde_json::Value;

/// Nothing in the event is read, so nothing in it can move the clock.
pub async fn handle(app: Offramp, _event: Value, deadline: Deadline) -> Result<Value> {
    Ok(serde_json::to_value(schedules::nightly(&app, &RunOptions::until(deadline, Reach::Erasure)).await?)?)
}
