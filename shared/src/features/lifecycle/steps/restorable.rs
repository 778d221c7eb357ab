//! Works out which of a journal entry's old values a restore may still put back.
//!
//! The world has moved on since day 0. Another deletion may share a mask, another subject's erasure may have claimed
//! a value, and the row that a value refers to may have gone.

use std::collections::{BTreeMap, BTreeSet};

use super::hidden::rows_of;
use super::overlaps;
use crate::base::value::{Item, Path};
use crate::base::{Result, Subject, retrying};
use crate::engine::Engine;
use crate::features::work::Run;
use crate::model::{Dataset, Table};
use crate::rules::{Edited, Leftovers, State, Tombstone};
use crate::state_table::journal::Entry;
use crate::state_table::{Key, partition_of};
use crate::stores::postgres::relation::Reference;

/// The rows of a journal entry that still exist, each with the edits that a restore undoes in it.
pub type RestorableRows = Vec<(Item, Vec<Edited>)>;

/// Reads the entry's rows and moves its edits to them. It also counts what the restore has to leave.
///
/// A row has only the edited attributes, and those by which a hold or a foreign key knows it.
pub async fn rows(
    run: &mut Run<'_>,
    subject: &Subject,
    entry: &mut Entry,
    is_repeat: bool,
) -> Result<(RestorableRows, Leftovers)> {
    let engine = run.app.engine();
    let table = engine.policy.table(&entry.batch.table)?;
    let relation = engine.relation_of(table).await?;
    let edited = entry.batch.edited_columns();
    let references = relation.iter().flat_map(|relation| &relation.references);
    let references = Vec::from_iter(references.filter(|it| it.columns.iter().any(|name| edited.contains(name))));
    let mut needed = engine.policy.identifying_attributes(table);
    needed.extend(references.iter().flat_map(|reference| reference.columns.iter().cloned()));
    let found = rows_of(engine, &entry.batch, Some(needed)).await?;
    let missing = entry.rows_missing_from(&found);
    let keys = overlaps::marked_keys(run, table, &found);
    let overlaps = overlaps::read(run, table, &keys, None).await?;

    let mut found = BTreeMap::from_iter(found.into_iter().map(|row| (table.key_of(&row), row)));
    let mut rows = RestorableRows::new();
    let mut left = BTreeSet::new();
    for (at, (key, mut edits)) in std::mem::take(&mut entry.batch.edited).into_iter().enumerate() {
        let Some(row) = found.remove(&key) else { continue };
        left.extend(leave(&row, &mut edits, |path| entry.is_withheld(at, path)).then_some(rows.len()));
        edits.iter_mut().for_each(|edit| overlaps.hand_over(&key, edit, is_repeat));
        rows.push((row, edits));
    }
    left.extend(leave_erased_owners(engine, (table, subject), &entry.batch.dataset, &mut rows).await?);
    for reference in references {
        left.extend(leave_dangling(engine, table, reference, &mut rows).await?);
    }
    Ok((rows, Leftovers { missing, not_restored: left.len() as u64, ..Leftovers::default() }))
}

/// Removes the edits at the paths that `is_left` selects, and returns whether undoing them would have changed the row.
fn leave(row: &Item, edits: &mut Vec<Edited>, is_left: impl Fn(&Path) -> bool) -> bool {
    let left = Vec::from_iter(edits.extract_if(.., |edit| is_left(&edit.path)));
    !Edited::undo(&left, row).is_empty()
}

/// Returns the row as the undo would leave it, if that changes one of the paths that `is_watched` selects.
fn changed_at(row: &Item, edits: &[Edited], is_watched: impl Fn(&Path) -> bool) -> Option<Item> {
    let undo = edits.iter().any(|edit| is_watched(&edit.path)).then(|| Edited::undo(edits, row))?;
    undo.iter().any(|edit| is_watched(&edit.path)).then(|| Edited::apply(&undo, row))
}

/// Leaves the values that an erasure would have removed, had day 0 not hidden the erased subject's id from it. Returns
/// the places of the rows that this affects.
async fn leave_erased_owners(
    engine: Engine<'_>,
    (table, subject): (&Table, &Subject),
    own: &str,
    rows: &mut RestorableRows,
) -> Result<Vec<usize>> {
    let tests = |dataset: &Dataset, path: &Path| dataset.selector.paths().any(|it| it.overlaps(path));
    let own = engine.policy.dataset(own).ok();
    let mut affected = Vec::new();
    for dataset in &engine.policy.datasets {
        if dataset.source.table().is_none_or(|it| it.name != table.name) {
            continue;
        }
        let owners = Vec::from_iter(rows.iter().map(|(row, edits)| {
            let id = dataset.selector.owner_of(&changed_at(row, edits, |path| tests(dataset, path))?)?;
            let owner = Subject::new(&dataset.kind, &id).ok().filter(|owner| owner != subject)?;
            Some(partition_of(&engine.state.reference(&owner)))
        }));
        let partitions = BTreeSet::from_iter(owners.iter().flatten());
        let keys = Vec::from_iter(partitions.into_iter().map(|it| Key::new(it, Tombstone::SORT_KEY)));
        if keys.is_empty() {
            continue;
        }
        let tombstones = engine.state.get_all::<Tombstone>(&keys).await?.into_iter();
        let erased = BTreeSet::from_iter(tombstones.filter(|it| it.state == State::Erased).map(|it| it.key.partition));
        // The subject's own link comes back in any case, or no later erasure would find the row.
        let is_erased = |path: &Path| {
            (dataset.on_delete.touches(path) || dataset.on_erase.touches(path))
                && own.is_none_or(|own| own.name == dataset.name || !tests(own, path))
        };
        for (at, ((row, edits), owner)) in rows.iter_mut().zip(owners).enumerate() {
            if owner.is_some_and(|owner| erased.contains(&owner)) && leave(row, edits, is_erased) {
                affected.push(at);
            }
        }
    }
    Ok(affected)
}

/// Leaves the values that the foreign key would refuse, because the row that they refer to has gone. Returns the places
/// of the rows that this affects.
async fn leave_dangling(
    engine: Engine<'_>,
    table: &Table,
    reference: &Reference,
    rows: &mut RestorableRows,
) -> Result<Vec<usize>> {
    let is_in_key = |path: &Path| reference.columns.iter().any(|name| name == path.root());
    let (places, restored): (Vec<usize>, Vec<Item>) =
        rows.iter().enumerate().filter_map(|(at, (row, edits))| Some((at, changed_at(row, edits, is_in_key)?))).unzip();
    let Some(name) = table.sql_name().filter(|_| !restored.is_empty()) else {
        return Ok(Vec::new());
    };
    let dangling = retrying(|| async { Ok(engine.stores.databases.dangling(name, reference, &restored).await?) });
    let affected = Vec::from_iter(dangling.await?.into_iter().filter_map(|at| places.get(at).copied()));
    for at in &affected {
        rows[*at].1.retain(|edit| !is_in_key(&edit.path));
    }
    Ok(affected)
}
