//! What an operator can show: plans, receipts, the audit trail, verification, replay and deadlines.

mod deadlines;
mod evidence;
mod plan;
mod replay;

use offramp_tests::*;

/// Runs a command that must succeed, with `--json` and `--yes`.
async fn ask(app: &TestApp, arguments: &[&str]) -> Value {
    app.cli(&[&["--json", "--yes"], arguments].concat()).await.expect(0).json()
}

/// The element of a list whose `name` is this.
#[track_caller]
fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    let found = list.as_array().into_iter().flatten().find(|element| element["name"] == name);
    found.unwrap_or_else(|| panic!("nothing is named {name} in {list}"))
}
