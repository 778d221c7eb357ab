//! Counts the rows that an erasure or a restore could not treat as the policy intends.

use crate::base::value::Item;
use crate::engine::Target;
use crate::features::work::Run;
use crate::model::{Action, Dataset, Table};
use crate::rules::{Change, Edited, Effect, Leftovers, Matcher};
use crate::state_table::journal::Batch;

/// Returns whether the row would count as anonymised although it still holds the subject's address after the change.
pub fn keeps_address(
    dataset: &Dataset,
    addresses: &Matcher,
    row: &Item,
    change: impl FnOnce() -> Option<Change>,
) -> bool {
    let table = dataset.source.table().filter(|_| !dataset.goes_entirely() && dataset.on_erase != Action::Keep);
    table.is_some_and(|table| match change().map(|change| change.effect) {
        Some(Effect::Edit(edits)) => addresses.has_address(table, &Edited::apply(&edits, row)),
        Some(Effect::Delete) | None => false,
    })
}

/// Counts the elements that the batch masked in these rows and that cannot be told apart from someone else's.
pub fn unsure_elements(table: Option<&Table>, batch: &Batch, targets: &[Target]) -> u64 {
    let in_row = |row| Some(Edited::unsure_elements(batch.edits_of(&table?.key_of(row))?, row));
    targets.iter().filter_map(|target| in_row(&target.row)).sum()
}

pub fn add_leftovers(run: &mut Run, dataset: &str, left: Leftovers) {
    if left != Leftovers::default() {
        *run.job.progress.leftovers.entry(dataset.to_owned()).or_default() += left;
    }
}
