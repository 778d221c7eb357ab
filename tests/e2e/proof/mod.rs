//! What an operator can show: plans, receipts, the audit trail, verification, replay and deadlines.

mod deadlines;
mod evidence;
mod plan;
mod replay;

use offramp_tests::*;

/// The element of a list whose `name` is this.
#[track_caller]
fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    let found = list.as_array().into_iter().flatten().find(|element| element["name"] == name);
    found.unwrap_or_else(|| panic!("nothing is named {name} in {list}"))
}
