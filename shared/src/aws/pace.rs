//! Paces a job's writes, so that they go as fast as DynamoDB allows.
//!
//! Writes are unlimited until DynamoDB first throttles one. The rate then starts just below one partition's limit. It
//! grows slowly, and drops each time that DynamoDB throttles again.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::base::{Fault, Result, waits};

/// The write units that one DynamoDB partition accepts in a second.
const PARTITION_RATE: f64 = 1000.0;
const FIRST_RATE: f64 = 0.92 * PARTITION_RATE;
const LOWEST_RATE: f64 = 25.0;
const GROWTH_PER_SECOND: f64 = 0.01;
/// Throttled calls within this time slow the pace only once, because calls in flight together are throttled together.
const ONE_EPISODE: Duration = Duration::from_millis(500);

/// The pace of one job's writes. It has no limit until DynamoDB first throttles the job.
#[derive(Default)]
pub struct Pacer {
    pace: Mutex<Option<Pace>>,
    units_sent: AtomicUsize,
}

struct Pace {
    /// Write units a second, as of `slowed_at`.
    rate: f64,
    slowed_at: Instant,
    /// The earliest time at which the next call may start.
    free_at: Instant,
}

impl Pace {
    fn rate_now(&self) -> f64 {
        self.rate * (1.0 + GROWTH_PER_SECOND * self.slowed_at.elapsed().as_secs_f64())
    }
}

impl Pacer {
    /// Waits until the rate allows `units` more write units, then makes the call. A throttled call lowers the rate.
    pub async fn paced<T>(&self, units: usize, call: impl Future<Output = Result<T>>) -> Result<T> {
        let turn = self.pace().as_mut().map(|pace| {
            let turn = pace.free_at.max(Instant::now());
            pace.free_at = turn + Duration::from_secs_f64(units as f64 / pace.rate_now());
            turn
        });
        if let Some(turn) = turn {
            waits::in_time("waiting for DynamoDB to stop throttling", tokio::time::sleep_until(turn.into())).await?;
        }
        self.units_sent.fetch_add(units, Ordering::Relaxed);
        let result = call.await;
        if result.as_ref().is_err_and(|error| error.fault() == Some(Fault::Throttled)) {
            self.slow_down();
        }
        result
    }

    /// Returns whether the job has sent more than one partition accepts in a second, and has never been throttled.
    pub fn has_room(&self) -> bool {
        self.pace().is_none() && self.units_sent.load(Ordering::Relaxed) as f64 > PARTITION_RATE
    }

    pub fn slow_down(&self) {
        let now = Instant::now();
        match &mut *self.pace() {
            Some(pace) if pace.slowed_at.elapsed() < ONE_EPISODE => {}
            Some(pace) => {
                let is_far_too_fast = pace.slowed_at.elapsed() < 2 * ONE_EPISODE;
                pace.rate = (pace.rate_now() * if is_far_too_fast { 0.75 } else { 0.9 }).max(LOWEST_RATE);
                // Calls that already have their turn still go at the old rate.
                pace.slowed_at = pace.free_at.max(now);
            }
            unset => *unset = Some(Pace { rate: FIRST_RATE, slowed_at: now, free_at: now }),
        }
    }

    fn pace(&self) -> MutexGuard<'_, Option<Pace>> {
        self.pace.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
