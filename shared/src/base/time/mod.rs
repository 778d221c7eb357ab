//! Parses, formats and calculates times. Only `Clock` reads the present time, so every calculation is pure.

mod parse;
mod period;
mod schedule;

use std::sync::Arc;

use chrono::{DateTime, SecondsFormat, SubsecRound, Utc};
pub(crate) use parse::{MILLISECONDS_FROM, MILLISECONDS_UNTIL};
pub use parse::{parse_stored, parse_text};
pub use period::{FiscalYearEnd, Period};
pub use schedule::{NIGHTLY, PRUNE, Schedule, WORKER, next_purge};

pub type Time = DateTime<Utc>;

/// The source of the present time, in whole seconds.
#[derive(Clone)]
pub struct Clock(Arc<dyn Fn() -> Time + Send + Sync>);

impl Clock {
    pub fn system() -> Self {
        Self::from_fn(Utc::now)
    }

    pub fn from_fn(read: impl Fn() -> Time + Send + Sync + 'static) -> Self {
        Self(Arc::new(read))
    }

    pub fn now(&self) -> Time {
        (self.0)().trunc_subsecs(0)
    }
}

/// Formats a time for machines, as in `2026-06-01T14:22:00Z`.
pub fn rfc3339(time: Time) -> String {
    time.to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// Formats a time for people, as in `2026-06-01 14:22:00 UTC`.
pub fn readable(time: Time) -> String {
    time.format("%Y-%m-%d %H:%M:%S UTC").to_string()
}
