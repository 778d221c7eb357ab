//! Outside systems, against stand-ins that answer as the vendors document.

mod billing;
mod clerk;
mod described;
mod identity;
mod loops;
mod outages;
mod recipes;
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

/// What the receipt says that the processor answered.
async fn outcome(app: &TestApp, id: &str, processor: &str) -> String {
    let receipt = app.operate(&["receipt", "show", id]).await;
    let processors = receipt["receipt"]["processors"].as_array().unwrap_or_else(|| panic!("{receipt}"));
    processors.iter().find(|it| it["name"] == processor).unwrap()["outcome"].as_str().unwrap().to_owned()
}

/// With the users `ida` and `max`. The first host in `processor` is played by `url`.
async fn app_with(processor: &str, url: &str) -> TestApp {
    let host = processor.split("https://").nth(1).and_then(|rest| rest.split(['/', '"']).next()).unwrap();
    crate::untidy::start(&crate::untidy::policy(&[&processor.replace(&format!("https://{host}"), url)]), json!([]))
        .await
}

fn lines(vendor: &Proxy) -> Vec<String> {
    vendor.calls().iter().map(Call::line).collect()
}
