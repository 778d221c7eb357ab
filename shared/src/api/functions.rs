//! Defines the public functions that take a whole deployment. Each passes on only the part that its layer needs.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::policy::{Dataset, Processor, Rule, Table};
use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::value::Item;
use crate::base::{Deadline, Result, Subject};
use crate::features::retention;
use crate::outside::processors::{self, Event};
use crate::rules::{Counts, Lookups};
use crate::state_table::audit::{self, Trail};
use crate::state_table::suppression::{self, Cause};
use crate::state_table::tally::{self, Tally};
use crate::state_table::{self, Due, DueQueue, limits};

/// Reads the rows with these keys, in the order of `keys`. Missing rows and repeated keys are skipped.
pub async fn get_rows(app: &Offramp, table: &Table, keys: &[Item]) -> Result<Vec<Item>> {
    app.stores().get_rows(&Arc::new(table.into()), keys).await
}

/// Adds the lookups that find the subject's rows in the dataset to `reach`.
///
/// It uses both the subject's current identity and the identity that was captured at deletion.
pub async fn add_lookups(app: &Offramp, subject: &Subject, dataset: &Dataset, reach: &mut Lookups) -> Result<()> {
    app.engine().add_lookups(subject, app.model_of(dataset), reach).await
}

/// Returns the queue's items whose time is in `times`, earliest first.
///
/// The index may lag, so read an item again before acting on it.
pub async fn due(app: &Offramp, queue: DueQueue, times: RangeInclusive<Time>) -> Result<Vec<Due>> {
    app.state.due(queue, times).await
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

/// Returns the keys and the index that a state table must have.
pub fn table(name: &str) -> Table {
    (&state_table::table(name)).into()
}

/// Returns what the processor does at the event, in words, or `None` if it does nothing.
pub fn intent(processor: &Processor, event: Event) -> Option<&'static str> {
    processors::connect(&processor.into()).adapter.intent(event)
}

/// Counts what a run of the rule would do now, and changes nothing.
pub async fn preview(app: &Offramp, rule: &Rule) -> Result<Counts> {
    retention::preview(app, &rule.into()).await
}

/// Queues a run of the rule. A segment that the last run has not finished goes on from where it was.
pub async fn start(app: &Offramp, rule: &Rule) -> Result<()> {
    retention::start(app, &rule.into()).await
}

/// Does what [`start`] does, but a rule with its own cron starts only if that has fallen due since its last run.
pub async fn start_on_schedule(app: &Offramp, rule: &Rule) -> Result<bool> {
    retention::start_on_schedule(app, &rule.into()).await
}
