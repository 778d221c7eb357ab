//! The harness of the end-to-end tests. Each [`TestApp`] is a whole local stack of its own.
//!
//! Helpers panic with the cause when something that a test takes for granted goes wrong.

pub mod account;
mod app;
mod bad_replies;
mod binaries;
mod console;
mod examples;
mod http;
pub mod lambda;
mod proxy;
mod routes;
mod schema;
mod sql;
pub mod sql_relay;
mod store;
mod stored;
pub mod template;

pub use app::{Builder, START, TestApp};
pub use bad_replies::bad_replies;
pub use binaries::{Output, binary, cargo, command, offramp, run};
pub use console::Console;
pub use examples::{NOTHING, column, example, example_file, example_with, unzip};
pub use http::{Reply, Session, client, send, serve};
pub use offramp_local::stand_ins::{Answer, Mishap, Vendor};
pub use offramp_local::{DEMO_DATA, DEMO_POLICY, Function, Mail};
pub use proxy::{Call, DYNAMODB, Proxy, S3, Verdict};
pub use routes::Route;
pub use schema::Schema;
pub use serde_json::{Value, json};
pub use sql::{DATABASE_URL, execute};
pub use store::Store;
pub use stored::Snapshot;

pub fn repository() -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("")
}

/// Bytes that a ZIP file cannot make smaller.
pub fn incompressible(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes
}

/// `text` with one passage replaced. The passage must be there, so that a variant cannot quietly be the original.
#[track_caller]
pub fn with(text: &str, passage: &str, replacement: &str) -> String {
    assert!(text.contains(passage), "`{passage}` is not in the text");
    text.replacen(passage, replacement, 1)
}

/// Asserts that `text` holds `part`, and shows the text if not.
#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in:\n{text}");
}

#[track_caller]
pub fn assert_lacks(text: &str, part: &str) {
    assert!(!text.contains(part), "`{part}` is in:\n{text}");
}

/// Waits for something that happens in the background. The limit only keeps a failure from hanging.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    for _ in 0..1200 {
        if holds().await {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
    panic!("it never happened that {what}");
}
