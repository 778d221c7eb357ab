//! Prints metrics in CloudWatch's embedded metric format. Their only dimension is the state table's name.

use serde_json::json;

use super::environment::Environment;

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
    /// Deletions that found no profile and no row.
    EmptyDeletions,
    /// Rows that still name a subject after that subject's second sweep.
    TracesFound,
    /// Deletions that nobody ordered, and that wait for an operator.
    DeletionsAwaitingReview,
}

impl Metric {
    /// Returns the name that alarms know the metric by.
    pub fn name(self) -> String {
        format!("{self:?}")
    }
}

pub struct Metrics {
    /// The state table's name. It is `None` outside Lambda, where people read standard output, so no metric is printed.
    table: Option<String>,
}

impl Metrics {
    pub fn new(environment: &Environment, table: &str) -> Self {
        Self { table: environment.get("AWS_LAMBDA_RUNTIME_API").map(|_| table.to_owned()) }
    }

    pub fn record(&self, metric: Metric, count: u64) {
        let Some(table) = &self.table else { return };
        let name = metric.name();
        let metrics =
            json!([{"Namespace": NAMESPACE, "Dimensions": [["Table"]], "Metrics": [{"Name": name, "Unit": "Count"}]}]);
        let header = json!({"Timestamp": chrono::Utc::now().timestamp_millis(), "CloudWatchMetrics": metrics});
        println!("{}", json!({"_aws": header, "Table": table, name: count}));
    }
}
