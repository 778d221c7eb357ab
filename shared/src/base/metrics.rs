//! Metrics, as lines in CloudWatch's embedded format. Their one dimension is the state table's name.

use serde_json::json;

use crate::app::Offramp;

pub const NAMESPACE: &str = "Offramp";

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
    /// Only under Lambda: anywhere else, standard output is for people.
    pub fn record(self, app: &Offramp, count: u64) {
        if app.environment.get("AWS_LAMBDA_RUNTIME_API").is_none() {
            return;
        }
        let name = format!("{self:?}");
        let metrics =
            json!([{"Namespace": NAMESPACE, "Dimensions": [["Table"]], "Metrics": [{"Name": name, "Unit": "Count"}]}]);
        let header = json!({"Timestamp": chrono::Utc::now().timestamp_millis(), "CloudWatchMetrics": metrics});
        println!("{}", json!({"_aws": header, "Table": app.settings.table, name: count}));
    }
}
