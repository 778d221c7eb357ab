//! The metrics that the first release had.

use crate::app::Offramp;
use crate::base;
pub use crate::base::NAMESPACE;

#[derive(Debug, Clone, Copy)]
pub enum Metric {
    NightlyRuns,
    /// Erasures that started more than a day ago and are not finished.
    OverdueErasures,
    JobFailures,
    /// Jobs whose last try failed.
    StuckJobs,
    RequestsNearDeadline,
    UnreadableTimes,
    MailGivenUp,
}

impl Metric {
    /// Writes the metric to standard output under Lambda, and does nothing anywhere else.
    pub fn record(self, app: &Offramp, count: u64) {
        let metric = match self {
            Self::NightlyRuns => base::Metric::NightlyRuns,
            Self::OverdueErasures => base::Metric::OverdueErasures,
            Self::JobFailures => base::Metric::JobFailures,
            Self::StuckJobs => base::Metric::StuckJobs,
            Self::RequestsNearDeadline => base::Metric::RequestsNearDeadline,
            Self::UnreadableTimes => base::Metric::UnreadableTimes,
            Self::MailGivenUp => base::Metric::MailGivenUp,
        };
        app.metrics.record(metric, count);
    }
}
