//! Counts the rows that an erasure or a restore could not treat as the policy intends.

use crate::base::Result;
use crate::base::value::Item;
use crate::engine::{SubjectData, Target};
use crate::features::work::Run;
use crate::model::{Action, Dataset, Table};
use crate::rules::{Change, Edited, Effect, KeptColumns, Leftovers, Lookups, Matcher};
use crate::state_table::journal::Batch;

/// Returns the row as the change leaves it, if it would count as anonymised although it still holds the subject's address.
pub fn left_with_address(
    dataset: &Dataset,
    addresses: &Matcher,
    row: &Item,
    change: impl FnOnce() -> Option<Change>,
) -> Option<Item> {
    let table = dataset.source.table().filter(|_| !dataset.goes_entirely() && dataset.on_erase != Action::Keep)?;
    let Effect::Edit(edits) = change()?.effect else { return None };
    Some(Edited::apply(&edits, row)).filter(|edited| addresses.has_address(table, edited))
}

/// Counts the rows from [`left_with_address`] that keep the address once the table's other datasets have acted too.
pub async fn count_with_address(
    data: &SubjectData<'_>,
    dataset: &Dataset,
    addresses: &Matcher,
    mut rows: Vec<Item>,
) -> Result<u64> {
    let Some(table) = dataset.source.table().filter(|_| !rows.is_empty()) else { return Ok(0) };
    for other in data.engine.policy.children_first_in(&dataset.kind, table) {
        if rows.is_empty() || other.name == dataset.name || other.on_erase == Action::Keep {
            continue;
        }
        let mut lookups = Lookups::default();
        data.add_lookups(other, &mut lookups).await?;
        let overwritten = other.on_erase.operations().iter().map(|(path, _)| path);
        let overwritten = Vec::from_iter(overwritten.filter(|path| path.segments().len() == 1));
        rows.retain_mut(|row| {
            if lookups.matching(row).is_none() {
                return true;
            }
            row.retain(|name, _| overwritten.iter().all(|path| path.root() != name));
            other.on_erase != Action::Delete && addresses.has_address(table, row)
        });
    }
    Ok(rows.len() as u64)
}

/// Records each column in which these whole rows keep personal data that the policy has no decision for.
pub async fn note_undecided(
    run: &mut Run<'_>,
    data: &SubjectData<'_>,
    dataset: &Dataset,
    rows: Vec<&Item>,
) -> Result<()> {
    let table = dataset.source.table().filter(|_| !rows.is_empty() && !dataset.goes_entirely());
    let Some((table, columns)) = table.and_then(|table| Some((table, KeptColumns::of(data.engine.policy, dataset)?)))
    else {
        return Ok(());
    };
    let outline = data.engine.stores.of_table(table).outline(table).await?;
    for (name, type_name, value) in rows.into_iter().flat_map(|row| outline.stored_values(row)) {
        if columns.overlooked(name, type_name, value).is_some() {
            let column = format!("{}.{}", dataset.name, table.printable(name, &data.identity.subject));
            add_leftovers(run, &column, Leftovers { is_undecided: true, ..Leftovers::default() });
        }
    }
    Ok(())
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
