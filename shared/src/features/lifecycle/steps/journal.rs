//! Erases the rows that only the journal can still find, and deletes the journal.

use std::collections::HashMap;

use super::leftovers::{add_leftovers, keeps_address, unsure_elements};
use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Result, Subject};
use crate::engine::{HoldCheck, Journal, SubjectData, Target, Writer};
use crate::features::subjects::SubjectState;
use crate::features::work::Run;
use crate::model::{Dataset, Place};
use crate::rules::{Change, Cursor, DeletionContext, Edited, Found, Leftovers, Lookups, Matcher, RowAction, Times};
use crate::runner::{Step, Stop};
use crate::state_table::journal::{self, Batch, Entry, Reader};
use crate::state_table::{SavedReferences, Transaction, reference_in};

const ROWS_PER_PAGE: usize = 500;

/// A finder for hidden rows. A row is hidden when day 0 has changed an attribute by which its dataset finds it.
pub struct Hidden<'a> {
    data: &'a SubjectData<'a>,
    context: &'a DeletionContext<'a>,
    reach: HashMap<&'a str, (Lookups, RowAction<'a>)>,
}

impl<'a> Hidden<'a> {
    pub fn new(data: &'a SubjectData<'a>, context: &'a DeletionContext<'a>) -> Self {
        Self { data, context, reach: HashMap::new() }
    }

    /// Returns the batch's rows as targets, for each dataset that would have found them before day 0.
    pub async fn rows<'t>(&'t mut self, batch: &'t Batch) -> Result<Vec<(&'a Dataset, Vec<Target<'t>>)>> {
        let SubjectData { engine, identity, .. } = *self.data;
        let table = engine.policy.table(&batch.table)?;
        let mut datasets = engine.policy.children_first(&identity.subject.kind);
        datasets.retain(|dataset| {
            let mut edits = batch.edited.iter().flat_map(|(_, edits)| edits);
            dataset.source.place() == Place::Table(table.name.clone())
                && edits.any(|edit| dataset.selector.paths().any(|path| edit.path.overlaps(path)))
        });
        if datasets.is_empty() {
            return Ok(Vec::new());
        }
        for dataset in &datasets {
            if !self.reach.contains_key(dataset.name.as_str()) {
                let mut lookups = Lookups::default();
                self.data.add_lookups(dataset, &mut lookups).await?;
                self.reach.insert(&dataset.name, (lookups, self.context.erasure(dataset, Times::Overwrite)));
            }
        }

        let keys: Vec<Item> = batch.edited.iter().map(|(key, _)| key.clone()).collect();
        let rows = engine.stores.get_rows(table, &keys).await?;
        let mut found = Vec::new();
        for (dataset, (lookups, action)) in
            datasets.into_iter().filter_map(|it| Some((it, self.reach.get(it.name.as_str())?)))
        {
            let mut targets = Vec::new();
            for (row, edits) in rows.iter().filter_map(|row| Some((row, batch.edits_of(&table.key_of(row))?))) {
                let decide = move |row: &Item| -> Option<Change> {
                    // Undo only the attributes that still hold what day 0 wrote. A row that the app has since given to
                    // someone else then matches no lookup.
                    let before = Edited::apply(&Edited::undo(edits, row), row);
                    let Found { row: before, lookup } = Found::merged(lookups.found(before)).pop()?;
                    // Only the row as it was before day 0 shows which elements are the subject's.
                    let basis = if action.edits_elements() {
                        &before
                    } else {
                        lookups.matching(row).is_none().then_some(row)?
                    };
                    Some(action.change_as_if(Some(table), basis, row, &lookup)?.resting_on(lookup.paths()))
                };
                targets.push(Target { row: row.clone(), decide: Box::new(decide) });
            }
            found.push((dataset, targets));
        }
        Ok(found)
    }
}

/// Erases the hidden rows, as one step of an erasure. A batch is removed from the journal only after its rows are done.
pub async fn erase(
    run: &mut Run<'_>,
    state: &SubjectState<'_>,
    mut hidden: Hidden<'_>,
    addresses: &Matcher,
    cursor: Cursor,
) -> Step {
    let app = run.app;
    let subject = &hidden.data.identity.subject;
    let partition = journal::partition(&state.reference, state.tombstone.cycle);
    let mut reader = Reader::new(&app.state, &partition, cursor.chunk);
    loop {
        let entries = reader.next_page(app.engine().page_size().unwrap_or(ROWS_PER_PAGE)).await?;
        let Some(last) = entries.last() else {
            return Ok(());
        };
        let mut hold_check = run.hold_check(subject);
        let mut done = 0;
        for Entry { batch, .. } in &entries {
            hold_check = hold_check.through(&batch.dataset);
            if is_held(app, &mut hold_check, batch).await?
                || erase_hidden(run, &mut hidden, &mut hold_check, addresses, batch).await? > 0
            {
                run.set_aside(Stop::Held);
            }
            done += usize::from(!run.current_step_left_work());
        }
        if done > 0 {
            run.job.progress.has_changed_nothing = false;
            run.record(removal(app, &entries[..done])).await?;
        }
        run.advance(Cursor { chunk: last.position(), ..Cursor::default() }).await?;
    }
}

/// Erases the hidden rows of one batch, and returns the number of rows that are held.
async fn erase_hidden(
    run: &mut Run<'_>,
    hidden: &mut Hidden<'_>,
    hold_check: &mut HoldCheck<'_>,
    addresses: &Matcher,
    batch: &Batch,
) -> Step<u64> {
    let mut held = 0;
    for (dataset, targets) in hidden.rows(batch).await? {
        let Dataset { name, source, .. } = dataset;
        let keeps = |it: &&Target| keeps_address(dataset, addresses, &it.row, || (it.decide)(&it.row));
        let with_address = targets.iter().filter(keeps).count() as u64;
        let unsure_elements = unsure_elements(source.table().map(AsRef::as_ref), batch, &targets);
        add_leftovers(run, name, Leftovers { with_address, unsure_elements, ..Leftovers::default() });
        let writer = Writer { engine: run.app.engine(), name, source, journal: Journal::None, tally: None };
        held += writer.write(run, hold_check, targets).await?;
    }
    Ok(held)
}

/// Deletes a cycle's journal and references after a restore or a reopening. Held entries stay until the hold is lifted.
pub async fn discard(run: &mut Run<'_>, subject: Subject, cycle: u32) -> Step {
    let app = run.app;
    let reference = reference_in(&run.partition.name).unwrap_or_default();
    let partition = journal::partition(reference, cycle);
    let mut reader = Reader::new(&app.state, &partition, None);
    while let Some(entry) = reader.next().await? {
        if is_held(app, &mut run.hold_check(&subject).through(&entry.batch.dataset), &entry.batch).await? {
            return Err(Stop::Held);
        }
        removal(app, &[entry]).commit().await?;
        run.advance(Cursor::default()).await?;
    }
    run.clear(&SavedReferences::lasting(reference, cycle).partition).await?;
    run.finish(app.state.transaction()).await
}

/// Returns whether a hold covers the batch. It judges each whole row as it was before day 0, because any attribute may
/// name another owner.
async fn is_held(app: &Offramp, hold_check: &mut HoldCheck<'_>, batch: &Batch) -> Result<bool> {
    if hold_check.covers_named(&batch.dataset, &batch.table).await? {
        return Ok(true);
    }
    if !hold_check.may_cover_others().await? {
        return Ok(false);
    }
    let table = app.policy.table(&batch.table)?;
    let now = app.stores().get_rows(table, &Vec::from_iter(batch.edited.iter().map(|(key, _)| key.clone()))).await?;
    let mut before = Vec::new();
    for (key, edits) in &batch.edited {
        before.push(Edited::revert(edits, now.iter().find(|row| table.key_of(row) == *key).unwrap_or(key)));
    }
    let rows: Vec<&Item> = before.iter().chain(&batch.deleted).collect();
    Ok(hold_check.covers(&Place::Table(table.name.clone()), &rows).await?.contains(&true))
}

/// Returns one transaction that removes the entries, so that a reader never finds half of a batch.
fn removal<'a>(app: &'a Offramp, entries: &[Entry]) -> Transaction<'a> {
    let mut transaction = app.state.transaction();
    entries.iter().flat_map(|entry| &entry.keys).for_each(|key| transaction.discard(key));
    transaction
}
