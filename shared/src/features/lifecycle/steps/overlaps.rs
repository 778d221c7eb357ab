//! Does what day 0 and an erasure owe to other open deletions that list the same rows. `engine/overlaps.rs` has the rules.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::base::value::Item;
use crate::base::{Error, Result};
use crate::engine::{HoldCheck, Overlaps, Target, Writer, may_overlap, whole_paths};
use crate::features::work::Run;
use crate::model::{Dataset, Place, Table};
use crate::rules::{Edited, Found, RowPlanner};
use crate::runner::{Step, Stop};
use crate::state_table::journal::{self, Amendment, Batch, EditAddress};
use crate::state_table::reference_in;

/// How often day 0 reads the other journals again for a row that keeps changing.
const MOST_RACES: u32 = 8;

/// Reads what other open deletions have journalled for these rows. `own` is as in `Engine::overlaps`.
pub async fn read(run: &mut Run<'_>, table: &Table, keys: &BTreeSet<Item>, own: Option<&str>) -> Result<Overlaps> {
    let reference = reference_in(&run.partition.name).unwrap_or_default();
    let engine = run.app.engine();
    run.wait_for(engine.overlaps(table, keys, reference, own)).await
}

/// Returns the keys of those rows that day 0 marks.
pub fn marked_keys<'r>(run: &Run<'_>, table: &Table, rows: impl IntoIterator<Item = &'r Item>) -> BTreeSet<Item> {
    let policy = &run.app.policy;
    if !may_overlap(policy, table, None) {
        return BTreeSet::new();
    }
    rows.into_iter().filter(|row| may_overlap(policy, table, Some(row))).map(|row| table.key_of(row)).collect()
}

/// Writes one page of day 0 into the journal `own`, and returns the number of changes that a hold prevented.
pub async fn mask(
    run: &mut Run<'_>,
    (writer, hold_check): (&Writer<'_>, &mut HoldCheck<'_>),
    planner: &RowPlanner<'_>,
    own: &str,
    mut found: Vec<Found>,
) -> Step<u64> {
    let action = &planner.dataset.on_delete;
    let table = planner.dataset.source.table().filter(|_| whole_paths(action).next().is_some());
    let mut held = 0;
    for _ in 0..MOST_RACES {
        let keys = table.map(|it| marked_keys(run, it, found.iter().map(|found| &found.row))).unwrap_or_default();
        let Some(table) = table.filter(|_| !keys.is_empty()) else {
            return Ok(held + writer.write(run, hold_check, planner.targets(found)).await?);
        };
        let overlaps = &read(run, table, &keys, Some(own)).await?;
        let superseded = found.iter().flat_map(|it| overlaps.superseded(&table.key_of(&it.row), &it.row, action));
        let superseded = Vec::from_iter(superseded);
        journal::amend(&run.app.state, Amendment::Superseded, superseded).await?;

        // Another day 0 may be what changed a row before the write, so that row waits for a new read of the journals.
        let changed = Mutex::new(Vec::new());
        let target = |Found { row, lookup }: Found| {
            let changed = &changed;
            let is_decided = AtomicBool::new(false);
            let decide = move |row: &Item| {
                if !is_decided.swap(true, Ordering::Relaxed) {
                    return overlaps.share(&table.key_of(row), row, action, planner.change(&lookup, row));
                }
                let again = lookup.matches(row).then(|| Found { row: row.clone(), lookup: lookup.clone() });
                changed.lock().unwrap_or_else(PoisonError::into_inner).extend(again);
                None
            };
            Target { row, decide: Box::new(decide) }
        };
        let targets = Vec::from_iter(found.into_iter().map(target));
        held += writer.write(run, hold_check, targets).await?;
        found = changed.into_inner().unwrap_or_else(PoisonError::into_inner);
        if found.is_empty() {
            return Ok(held);
        }
    }
    run.set_aside(Error::Incomplete(format!("a row of `{}` keeps changing", writer.name)).into());
    Ok(held)
}

/// Withholds from other subjects' restores the values that the dataset's erasure clears in these rows. Call it before
/// the rows change, because the dataset may not find them afterwards.
pub async fn withhold_erased(
    run: &mut Run<'_>,
    hold_check: &mut HoldCheck<'_>,
    dataset: &Dataset,
    rows: Vec<&Item>,
) -> Step {
    let paths = Vec::from_iter(whole_paths(&dataset.on_delete).chain(whole_paths(&dataset.on_erase)));
    let Some(table) = dataset.source.table().filter(|_| !dataset.goes_entirely() && !paths.is_empty()) else {
        return Ok(());
    };
    let keys = marked_keys(run, table, rows.iter().copied());
    let overlaps = read(run, table, &keys, None).await?;
    let is_erased = |edit: &Edited| paths.iter().any(|path| path.overlaps(&edit.path));
    let edits = Vec::from_iter(rows.into_iter().map(|row| (row, overlaps.restorable(&table.key_of(row), is_erased))));
    withhold(run, hold_check, table, edits).await
}

/// Withholds from other subjects' restores the old values that they share with this batch of an erased journal.
pub async fn withhold_shared(run: &mut Run<'_>, hold_check: &mut HoldCheck<'_>, batch: &Batch) -> Step {
    let app = run.app;
    let table = app.policy.table(&batch.table)?;
    if !may_overlap(&app.policy, table, None) {
        return Ok(());
    }
    let keys = Vec::from_iter(batch.edited.iter().map(|(key, _)| key.clone()));
    let rows = app.stores().get_attributes(table, &keys, &app.policy.identifying_attributes(table)).await?;
    let keys = BTreeSet::from_iter(rows.iter().map(|row| table.key_of(row)));
    let overlaps = read(run, table, &keys, None).await?;
    let edits = Vec::from_iter(rows.iter().map(|row| {
        let key = table.key_of(row);
        let own = batch.edits_of(&key).unwrap_or_default();
        (row, overlaps.restorable(&key, |edit| own.iter().any(|it| it.path == edit.path && it.old == edit.old)))
    }));
    withhold(run, hold_check, table, edits).await
}

/// Withholds each row's edits. That destroys a value as a write would, so a held row waits.
async fn withhold(
    run: &mut Run<'_>,
    hold_check: &mut HoldCheck<'_>,
    table: &Table,
    mut edits: Vec<(&Item, Vec<EditAddress>)>,
) -> Step {
    edits.retain(|(_, addresses)| !addresses.is_empty());
    if edits.is_empty() {
        return Ok(());
    }
    let rows = Vec::from_iter(edits.iter().map(|(row, _)| *row));
    let are_held = hold_check.covers(&Place::Table(table.name.clone()), &rows).await?;
    if are_held.contains(&true) {
        run.set_aside(Stop::Held);
    }
    let free = edits.into_iter().zip(are_held).filter(|(_, is_held)| !is_held);
    let addresses = Vec::from_iter(free.flat_map(|((_, addresses), _)| addresses));
    if !addresses.is_empty() {
        run.confirm_lease().await?;
    }
    Ok(journal::amend(&run.app.state, Amendment::Withheld, addresses).await?)
}
