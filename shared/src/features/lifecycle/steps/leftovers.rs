//! Counting the rows that an erasure could not treat as the policy means.

use crate::base::value::Item;
use crate::features::work::Run;
use crate::policy::{Action, Dataset};
use crate::rules::{Change, Edited, Effect, Leftovers, Matcher};

/// Whether the row would count as anonymised, and still holds the subject's address after its change.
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

pub fn add_leftovers(run: &mut Run, dataset: &Dataset, left: Leftovers) {
    if left != Leftovers::default() {
        *run.job.progress.leftovers.entry(dataset.name.clone()).or_default() += left;
    }
}
