//! Outside systems, against stand-ins that answer as the vendors document.

mod billing;
mod identity;
mod loops;
mod outages;
mod webhook;

use offramp_tests::*;

/// The error that `status` shows for the processor's oldest unfinished job, if it has one.
async fn failure(app: &TestApp, id: &str, processor: &str) -> Option<String> {
    let status = app.cli(&["--json", "status", id]).await.json();
    let job = status["jobs"].as_array().unwrap().iter().find(|job| job["job"] == format!("processor:{processor}"))?;
    Some(job["last_error"].as_str().unwrap_or_default().to_owned())
}

/// The status of each answer to this operation.
fn answers(app: &TestApp, vendor: Vendor, operation: &str) -> Vec<u16> {
    let calls = app.vendors().calls_to(vendor).into_iter();
    calls.filter(|call| call.operation == operation).filter_map(|call| call.answered).collect()
}
