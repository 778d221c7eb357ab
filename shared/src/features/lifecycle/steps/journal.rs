//! The end of a journal: erasing the rows that only it can still find, and deleting it.

use std::collections::HashMap;

use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Result, Subject};
use crate::engine::{HoldCheck, Journal, Target, Walk, Writer};
use crate::features::subjects::SubjectState;
use crate::features::work::Run;
use crate::policy::{Dataset, Place};
use crate::rules::{Change, Cursor, DeletionContext, Edited, Lookups, RowAction, Times};
use crate::runner::{Step, Stop};
use crate::state_table::journal::{self, Batch, Entry, Reader};
use crate::state_table::{SavedReferences, reference_in};

/// Finds rows that day 0 hid, by changing what their dataset finds them by.
pub struct Hidden<'a> {
    state: &'a SubjectState<'a>,
    context: &'a DeletionContext<'a>,
    reach: HashMap<&'a str, (Lookups, RowAction<'a>)>,
}

impl<'a> Hidden<'a> {
    pub fn new(state: &'a SubjectState<'a>, context: &'a DeletionContext<'a>) -> Self {
        Self { state, context, reach: HashMap::new() }
    }

    /// The batch's rows, for each dataset that would have found them but for day 0.
    pub async fn rows<'t>(&'t mut self, batch: &'t Batch) -> Result<Vec<(&'a Dataset, Vec<Target<'t>>)>> {
        let (app, identity) = (self.state.app, &self.context.captured.identity);
        let table = app.policy.table(&batch.table)?;
        let mut datasets = app.policy.children_first(&identity.subject.kind);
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
                let walk = Walk::through(app.engine(), dataset, identity, &self.state.parents(), Cursor::default())?;
                walk.add_lookups_to(&mut lookups).await?;
                self.reach.insert(&dataset.name, (lookups, self.context.erasure(dataset, Times::Overwrite)));
            }
        }

        let keys: Vec<Item> = batch.edited.iter().map(|(key, _)| key.clone()).collect();
        let rows = app.stores().get_rows(table, &keys).await?;
        let mut found = Vec::new();
        for (dataset, (lookups, action)) in
            datasets.into_iter().filter_map(|it| Some((it, self.reach.get(it.name.as_str())?)))
        {
            let mut targets = Vec::new();
            for (row, edits) in rows.iter().filter_map(|row| Some((row, batch.edits_of(&table.key_of(row))?))) {
                let decide = move |row: &Item| -> Option<Change> {
                    // A row that has since been given to someone else no longer holds our value.
                    let before = Edited::apply(&Edited::undo(edits, row), row);
                    let lookup = lookups.matching(&before).filter(|_| lookups.matching(row).is_none())?;
                    Some(action.change(Some(table), row)?.resting_on(lookup.paths()))
                };
                targets.push(Target { row: row.clone(), decide: Box::new(decide) });
            }
            found.push((dataset, targets));
        }
        Ok(found)
    }
}

/// A step of erasure. A batch leaves the journal only when its rows are dealt with.
pub async fn erase(run: &mut Run<'_>, state: &SubjectState<'_>, context: &DeletionContext<'_>, cursor: Cursor) -> Step {
    let (app, subject) = (run.app, &context.captured.identity.subject);
    let partition = journal::partition(&state.reference, state.tombstone.cycle);
    let (mut reader, mut hidden) = (Reader::new(&app.state, &partition, cursor.chunk), Hidden::new(state, context));
    while let Some(entry) = reader.next().await? {
        let mut hold_check = run.hold_check(subject);
        let mut held = u64::from(is_held(app, &mut hold_check, &entry.batch).await?);
        if held == 0 {
            for (dataset, targets) in hidden.rows(&entry.batch).await? {
                let writer = Writer {
                    engine: run.app.engine(),
                    name: &dataset.name,
                    source: &dataset.source,
                    journal: Journal::None,
                    tally: None,
                };
                held += writer.write(run, &mut hold_check, targets).await?;
            }
        }
        if held > 0 {
            run.set_aside(Stop::Held);
        }
        if !run.current_step_left_work() {
            remove(app, &entry).await?;
        }
        run.advance(Cursor { chunk: entry.position(), ..Cursor::default() }).await?;
    }
    Ok(())
}

/// The job that clears up after a restore. What a hold covers stays until it is lifted.
pub async fn discard(run: &mut Run<'_>, subject: Subject, cycle: u32) -> Step {
    let (app, reference) = (run.app, reference_in(&run.partition.name).unwrap_or_default());
    let partition = journal::partition(reference, cycle);
    let mut reader = Reader::new(&app.state, &partition, None);
    while let Some(entry) = reader.next().await? {
        if is_held(app, &mut run.hold_check(&subject), &entry.batch).await? {
            return Err(Stop::Held);
        }
        remove(app, &entry).await?;
        run.advance(Cursor::default()).await?;
    }
    run.clear(&SavedReferences::lasting(reference, cycle).partition).await?;
    run.finish(app.state.transaction()).await
}

async fn is_held(app: &Offramp, hold_check: &mut HoldCheck<'_>, batch: &Batch) -> Result<bool> {
    if hold_check.covers_named(&batch.dataset, &batch.table).await? {
        return Ok(true);
    }
    let mut old_values = Vec::new();
    for (key, edits) in &batch.edited {
        let mut row = key.clone();
        edits.iter().for_each(|edit| edit.path.put(&mut row, edit.old.clone()));
        old_values.push(row);
    }
    let rows: Vec<&Item> = old_values.iter().chain(&batch.deleted).collect();
    let place = Place::Table(app.policy.table(&batch.table)?.name.clone());
    Ok(hold_check.covers(&place, &rows).await?.contains(&true))
}

/// In one transaction, so that no half of a batch is ever left to be read.
async fn remove(app: &Offramp, entry: &Entry) -> Result<()> {
    let mut transaction = app.state.transaction();
    entry.keys.iter().try_for_each(|key| transaction.discard(key))?;
    transaction.commit().await
}
