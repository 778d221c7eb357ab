//! Public functions that take a whole deployment. Each hands its layer the part that it needs.

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::value::{Item, Value};
use crate::base::{Deadline, Result, Subject};
use crate::policy::{Dataset, IdleRule, Placeholder, PolicyFile, Table};
use crate::rules::Lookups;
use crate::state_table::audit::{self, Trail};
use crate::state_table::suppression::{self, Cause};
use crate::state_table::tally::{self, Tally};
use crate::state_table::{self, Due, DueQueue, limits};

/// The rows that are there now, in the order of `keys`, each once.
pub async fn get_rows(app: &Offramp, table: &Table, keys: &[Item]) -> Result<Vec<Item>> {
    app.stores().get_rows(&Arc::new(table.clone()), keys).await
}

/// Adds both what the subject is found by now and what it was found by when it was deleted.
pub async fn add_lookups(app: &Offramp, subject: &Subject, dataset: &Dataset, reach: &mut Lookups) -> Result<()> {
    app.engine().add_lookups(subject, dataset, reach).await
}

/// The queue's items with a time in `times`, earliest first. The index may lag: read an item before acting on it.
pub async fn due(app: &Offramp, queue: DueQueue, times: RangeInclusive<Time>) -> Result<Vec<Due>> {
    state_table::due(&app.state, queue, times).await
}

/// Reads the trail of the subject with this reference, and checks every link of it.
pub async fn trail(app: &Offramp, reference: &str) -> Result<Trail> {
    audit::trail(&app.state, reference).await
}

/// Deletes the counters that have run out, and gives their number.
pub async fn prune(app: &Offramp, deadline: Deadline) -> Result<u64> {
    limits::prune(&app.state, deadline).await
}

pub async fn suppress(app: &Offramp, address: &str, cause: Cause) -> Result<()> {
    suppression::suppress(&app.state, address, cause).await
}

pub async fn is_suppressed(app: &Offramp, address: &str) -> Result<bool> {
    suppression::is_suppressed(&app.state, address).await
}

/// All of the rule's counts, by day.
pub async fn read_tallies(app: &Offramp, rule: &str) -> Result<Vec<Tally>> {
    tally::read(&app.state, rule).await
}

pub fn idle_rules(policy: &PolicyFile) -> &[IdleRule] {
    &policy.additions.idle
}

/// A map, list, set or JSON text, as a map or a list.
pub fn contents_of(value: &Value) -> Option<Value> {
    value.opened().map(|contents| contents.into_owned())
}

/// What `{row.attribute}` reads.
pub fn row_value(placeholder: &Placeholder, row: &Item) -> Option<Value> {
    placeholder.value_in(row)
}
