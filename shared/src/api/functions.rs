//! Defines the public functions that take a whole deployment. Each passes on only the part that its layer needs.

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::value::{Item, Value};
use crate::base::{Deadline, Result, Subject};
use crate::model::{Dataset, IdleRule, Placeholder, PolicyFile, Table};
use crate::rules::Lookups;
use crate::state_table::audit::{self, Trail};
use crate::state_table::suppression::{self, Cause};
use crate::state_table::tally::{self, Tally};
use crate::state_table::{self, Due, DueQueue, limits};

/// Reads the rows with these keys, in the order of `keys`. Missing rows and repeated keys are skipped.
pub async fn get_rows(app: &Offramp, table: &Table, keys: &[Item]) -> Result<Vec<Item>> {
    app.stores().get_rows(&Arc::new(table.clone()), keys).await
}

/// Adds the lookups that find the subject's rows in the dataset to `reach`.
///
/// It uses both the subject's current identity and the identity that was captured at deletion.
pub async fn add_lookups(app: &Offramp, subject: &Subject, dataset: &Dataset, reach: &mut Lookups) -> Result<()> {
    app.engine().add_lookups(subject, dataset, reach).await
}

/// Returns the queue's items whose time is in `times`, earliest first.
///
/// The index may lag, so read an item again before acting on it.
pub async fn due(app: &Offramp, queue: DueQueue, times: RangeInclusive<Time>) -> Result<Vec<Due>> {
    state_table::due(&app.state, queue, times).await
}

/// Reads the audit trail of the subject with this reference, and verifies every link of its chain.
pub async fn trail(app: &Offramp, reference: &str) -> Result<Trail> {
    audit::trail(&app.state, reference).await
}

/// Deletes the expired rate-limit counters, and returns how many it deleted.
pub async fn prune(app: &Offramp, deadline: Deadline) -> Result<u64> {
    limits::prune(&app.state, deadline).await
}

pub async fn suppress(app: &Offramp, address: &str, cause: Cause) -> Result<()> {
    suppression::suppress(&app.state, address, cause).await
}

pub async fn is_suppressed(app: &Offramp, address: &str) -> Result<bool> {
    suppression::is_suppressed(&app.state, address).await
}

/// Returns all of the retention rule's counts, by day.
pub async fn read_tallies(app: &Offramp, rule: &str) -> Result<Vec<Tally>> {
    tally::read(&app.state, rule).await
}

pub fn idle_rules(policy: &PolicyFile) -> &[IdleRule] {
    &policy.additions.idle
}

/// Returns the contents of a map, list, set or JSON text as a map or a list.
pub fn contents_of(value: &Value) -> Option<Value> {
    value.opened().map(|contents| contents.into_owned())
}

/// Returns the value that a `{row.attribute}` placeholder has in this row.
pub fn row_value(placeholder: &Placeholder, row: &Item) -> Option<Value> {
    placeholder.value_in(row)
}
