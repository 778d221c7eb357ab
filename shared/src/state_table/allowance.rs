//! Enforces the limit on writes per second, which all jobs share.

use std::time::Duration;

use super::contract::Key;
use super::table::StateTable;
use crate::base::{Result, waits};

/// Waits until `rows` more writes fit within `[limits] writes_per_second`, counting the jobs of every worker.
///
/// One item holds the time until which the allowance is reserved. A writer moves that time forward by the cost of its
/// rows, and sleeps until its own reservation begins.
pub async fn wait_for_allowance(table: &StateTable, rate: u32, rows: usize) -> Result<()> {
    let cost = (rows as i64 * 1_000_000) / i64::from(rate);
    let now = chrono::Utc::now().timestamp_micros();
    let turn = table.store.reserve(&Key::new("PACE", "PACE"), now, cost).await? - cost - now;
    let pause = tokio::time::sleep(Duration::from_micros(turn.max(0).unsigned_abs()));
    waits::in_time("waiting for a turn under `writes_per_second`", pause).await
}
