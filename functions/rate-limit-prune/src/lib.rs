//! Deletes expired rate-limit buckets, both Offramp's and the app's. It starts at 03:00 UTC.

use offramp::jobs::{Reach, RunOptions};
use offramp::{Deadline, Offramp, Result, schedules};
use serde_json::Value;

pub async fn handle(app: Offramp, _event: Value, deadline: Deadline) -> Result<Value> {
    Ok(serde_json::to_value(schedules::prune(&app, &RunOptions::until(deadline, Reach::Erasure)).await?)?)
}
