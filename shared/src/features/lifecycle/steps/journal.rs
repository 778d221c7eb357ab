//! Erases the rows that only the journal can still find, and deletes the journal.

use super::hidden::Hidden;
use super::hidden::rows_of;
use super::leftovers::{add_leftovers, count_with_address, left_with_address, note_undecided, unsure_elements};
use super::{overlaps, removal};
use crate::app::Offramp;
use crate::base::Result;
use crate::base::value::Item;
use crate::engine::{HoldCheck, Journal, SubjectData, Target, Writer};
use crate::features::subjects::SubjectState;
use crate::features::work::Run;
use crate::model::Action;
use crate::model::{Dataset, Place};
use crate::rules::{Cursor, Edited, Leftovers, Matcher};
use crate::runner::{Step, Stop};
use crate::state_table::journal::{self, Batch, Entry};

const ROWS_PER_PAGE: usize = 500;
const WHOLE_ROWS_AT_ONCE: usize = 25;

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
            return removal::remove_rest(run, subject, &reader).await;
        };
        let mut hold_check = run.hold_check(subject);
        let mut done = 0;
        for Entry { batch, .. } in &entries {
            hold_check = hold_check.through(&batch.dataset);
            if is_held(app, &mut hold_check, batch).await?
                || erase_hidden(run, &mut hidden, &mut hold_check, addresses, (batch, None)).await? > 0
            {
                run.set_aside(Stop::Held);
            } else {
                app.engine().unlink_objects_of(run, batch, &mut hold_check).await?;
                Box::pin(overlaps::withhold_shared(run, &mut hold_check, batch)).await?;
            }
            done += usize::from(!run.current_step_left_work());
        }
        if done > 0 {
            run.job.progress.has_changed_nothing = false;
            removal::remove(run, &reader.followed, &entries[..done]).await?;
        }
        run.advance(Cursor { chunk: last.position(), ..Cursor::default() }).await?;
    }
}

/// Erases the hidden rows of one dataset at that dataset's place in the order, since foreign keys may need that. The
/// entries stay in the journal for [`erase`].
pub async fn erase_in_order(
    run: &mut Run<'_>,
    partition: &str,
    mut hidden: Hidden<'_>,
    (dataset, addresses): (&Dataset, &Matcher),
    cursor: Cursor,
) -> Step {
    let subject = &hidden.data.identity.subject;
    let mut reader = run.app.engine().journal(partition, cursor.chunk);
    while let Some(entry) = reader.next().await? {
        let mut hold_check = run.hold_check(subject).through(&entry.batch.dataset);
        if dataset.source.table().is_some_and(|table| table.label == entry.batch.table)
            && (is_held(run.app, &mut hold_check, &entry.batch).await?
                || erase_hidden(run, &mut hidden, &mut hold_check, addresses, (&entry.batch, Some(dataset))).await? > 0)
        {
            run.set_aside(Stop::Held);
        }
        run.advance(Cursor { chunk: entry.position(), ..Cursor::default() }).await?;
    }
    Ok(())
}

/// Erases the hidden rows of one batch, and returns the number of rows that are held.
async fn erase_hidden(
    run: &mut Run<'_>,
    hidden: &mut Hidden<'_>,
    hold_check: &mut HoldCheck<'_>,
    addresses: &Matcher,
    (batch, only): (&Batch, Option<&Dataset>),
) -> Step<u64> {
    let mut held = 0;
    for (dataset, targets) in hidden.rows(batch, only).await? {
        let Dataset { name, source, .. } = dataset;
        let with_address = count_hidden_with_address(run, hidden.data, dataset, addresses, &targets).await?;
        // The last reading of the journal sees every entry, so it alone counts these.
        let unsure_elements =
            unsure_elements(source.table().filter(|_| only.is_none()).map(AsRef::as_ref), batch, &targets);
        add_leftovers(run, name, Leftovers { with_address, unsure_elements, ..Leftovers::default() });
        let kept = Vec::from_iter(targets.iter().map(|target| &target.row).filter(|_| !dataset.goes_entirely()));
        let kept = hidden.found_by(dataset, batch, &kept).await?;
        Box::pin(overlaps::withhold_erased(run, hold_check, dataset, kept)).await?;
        let writer = Writer { engine: run.app.engine(), name, source, journal: Journal::None, tally: None };
        held += writer.write(run, hold_check, targets).await?;
    }
    Ok(held)
}

/// Counts the rows that would still have the subject's address after their edit, and records their undecided columns.
/// Both may be in any attribute, so rows that were read in part are read again whole, a few at a time.
async fn count_hidden_with_address(
    run: &mut Run<'_>,
    data: &SubjectData<'_>,
    dataset: &Dataset,
    addresses: &Matcher,
    targets: &[Target<'_>],
) -> Result<u64> {
    let Some(table) = dataset.source.table().filter(|_| !dataset.goes_entirely() && dataset.on_erase != Action::Keep)
    else {
        return Ok(0);
    };
    let mut count = 0;
    for targets in targets.chunks(WHOLE_ROWS_AT_ONCE) {
        let keys = Vec::from_iter(targets.iter().map(|target| table.key_of(&target.row)));
        let whole = if table.is_sql() { data.engine.stores.get_rows(table, &keys).await? } else { Vec::new() };
        let mut left = Vec::new();
        let mut own = Vec::new();
        for (target, key) in targets.iter().zip(keys) {
            let row = whole.iter().find(|row| table.key_of(row) == key).unwrap_or(&target.row);
            left.extend(left_with_address(dataset, addresses, row, || (target.decide)(row)));
            own.extend((target.decide)(row).map(|_| row));
        }
        note_undecided(run, data, dataset, own).await?;
        count += count_with_address(data, dataset, addresses, left).await?;
    }
    Ok(count)
}

/// Returns whether a hold covers the batch. It judges each row as it was before day 0, which may have changed an
/// attribute that names another owner.
pub async fn is_held(app: &Offramp, hold_check: &mut HoldCheck<'_>, batch: &Batch) -> Result<bool> {
    if hold_check.covers_named(&batch.dataset, &batch.table).await? {
        return Ok(true);
    }
    if !hold_check.may_cover_others().await? {
        return Ok(false);
    }
    let table = app.policy.table(&batch.table)?;
    let now = rows_of(app.engine(), batch, Some(app.policy.identifying_attributes(table))).await?;
    let mut before = Vec::new();
    for (key, edits) in &batch.edited {
        before.push(Edited::revert(edits, now.iter().find(|row| table.key_of(row) == *key).unwrap_or(key)));
    }
    let rows: Vec<&Item> = before.iter().chain(&batch.deleted).collect();
    Ok(hold_check.covers(&Place::Table(table.name.clone()), &rows).await?.contains(&true))
}
