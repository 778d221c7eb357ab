//! Tracks how long an invocation may go on. A deadline uses real time, whatever the app's clock says.

use std::time::{Duration, Instant};

const LARGEST_MARGIN: Duration = Duration::from_secs(30);

#[derive(Debug, Clone, Copy, Default)]
pub struct Deadline(Option<Instant>);

impl Deadline {
    pub fn never() -> Self {
        Self(None)
    }

    pub fn after(duration: Duration) -> Self {
        Self(Instant::now().checked_add(duration))
    }

    pub fn left(self) -> Duration {
        self.0.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()))
    }

    pub fn has_passed(self) -> bool {
        self.left().is_zero()
    }

    /// Returns an earlier deadline for starting new work, so that work in progress has time to finish and be saved.
    pub fn with_margin(self) -> Self {
        Self(self.0.map(|end| end - (self.left() / 3).min(LARGEST_MARGIN)))
    }

    pub fn at_most(self, duration: Duration) -> Self {
        Self::after(self.left().min(duration))
    }
}
