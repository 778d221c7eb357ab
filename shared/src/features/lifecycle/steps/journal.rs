//! Erases the rows that only the journal can still find, and deletes the journal.

use super::hidden::Hidden;
use super::leftovers::{add_leftovers, keeps_address, unsure_elements};
use crate::app::Offramp;
use crate::base::Result;
use crate::base::value::Item;
use crate::engine::{HoldCheck, Journal, Target, Writer};
use crate::features::subjects::SubjectState;
use crate::features::work::Run;
use crate::model::{Dataset, Place};
use crate::rules::{Cursor, Edited, Leftovers, Matcher};
use crate::runner::{Step, Stop};
use crate::state_table::Transaction;
use crate::state_table::journal::{self, Batch, Entry};

const ROWS_PER_PAGE: usize = 500;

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
    let mut reader = app.engine().journal(&partition, cursor.chunk);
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

/// Returns whether a hold covers the batch. It judges each whole row as it was before day 0, because any attribute may
/// name another owner.
pub async fn is_held(app: &Offramp, hold_check: &mut HoldCheck<'_>, batch: &Batch) -> Result<bool> {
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
pub fn removal<'a>(app: &'a Offramp, entries: &[Entry]) -> Transaction<'a> {
    let mut transaction = app.state.transaction();
    entries.iter().flat_map(|entry| &entry.keys).for_each(|key| transaction.discard(key));
    transaction
}
