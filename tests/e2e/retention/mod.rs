//! Retention rules, on a table of logs.

mod periods;
mod review;
mod rivals;
mod sweeps;

use offramp_tests::*;

const LONG_AGO: &str = "2020-01-01T00:00:00Z";
const TONIGHT: &str = "2026-06-02T03:17:00Z";
const FILES: &str = r#"files = [{ bucket = "scans", object = "{row.scan}" }]"#;

/// `rule` has the rule's keys besides `table` and `from`. A row's time is in `at`.
fn policy(rule: &str) -> String {
    let logs = "[tables.logs]\nkey = [\"id\"]\n[retention.logs]\ntable = \"logs\"\nfrom = \"at\"";
    format!("{}\n{logs}\n{rule}", example_file("immediate/policy.toml"))
}

async fn start(rule: &str, rows: impl IntoIterator<Item = Value>) -> TestApp {
    TestApp::start(&policy(rule), json!({"tables": {"logs": Vec::from_iter(rows)}})).await
}

fn old(id: impl ToString) -> Value {
    json!({"id": id.to_string(), "at": LONG_AGO})
}

async fn ids(app: &TestApp) -> Vec<Value> {
    column(&app.rows("logs").await, "id")
}
