//! Counts the rows that a deletion knew of and that its erasure can no longer find, so that the receipt names them.

use std::collections::BTreeMap;

use super::hidden::{Hidden, rows_of};
use super::leftovers::add_leftovers;
use crate::base::Result;
use crate::features::subjects::SubjectState;
use crate::features::work::Run;
use crate::model::Action;
use crate::rules::{CapturedIdentity, Counts, Cursor, DeletionContext, Leftovers, Note, NoteKind};
use crate::runner::Step;
use crate::state_table::journal::{self, Entry};

/// Counts the journalled rows that only the journal could find, and that it does not. This must come before the
/// erasure's first write, since a row that the erasure has deleted is missing too.
pub async fn count_in_journal(run: &mut Run<'_>, state: &SubjectState<'_>, context: &DeletionContext<'_>) -> Step {
    let policy = &run.app.policy;
    let DeletionContext { captured, deletion, .. } = context;
    let may_hide = captured.policy != policy.hash
        || policy.datasets_of(&captured.identity.subject.kind).iter().any(|it| it.hides_rows(&it.on_delete));
    if !may_hide || deletion.restore_by == deletion.deleted_at {
        return Ok(());
    }
    let Some(cursor) = run.begin("a count of the journal's rows") else {
        return Ok(());
    };
    if cursor == Cursor::default() {
        for left in run.job.progress.leftovers.values_mut() {
            *left = Leftovers { missing: 0, without_dataset: 0, ..*left };
        }
    }
    let data = &state.data(&captured.identity, &run.scans);
    let mut hidden = Hidden::new(data, context);
    let partition = journal::partition(&state.reference, state.tombstone.cycle);
    let mut reader = run.app.engine().journal(&partition, cursor.chunk);
    while let Some(entry) = run.wait_for(reader.next()).await? {
        let left = run.wait_for(lost_in(&mut hidden, &entry)).await?;
        add_leftovers(run, &entry.batch.dataset, left);
        run.advance(Cursor { chunk: entry.position(), ..Cursor::default() }).await?;
    }
    run.end(Ok(()))
}

async fn lost_in(hidden: &mut Hidden<'_>, entry: &Entry) -> Result<Leftovers> {
    let engine = hidden.data.engine;
    let batch = &entry.batch;
    let table = engine.policy.table(&batch.table)?;
    let mut datasets = engine.policy.datasets_of(&hidden.data.identity.subject.kind);
    datasets.retain(|dataset| dataset.source.table().is_some_and(|it| it.name == table.name));
    let own = datasets.iter().find(|dataset| dataset.name == batch.dataset);
    let edited = batch.edited_columns();
    let is_hidden = own.is_none_or(|own| {
        own.hides_rows(&own.on_delete) || own.selector.paths().any(|path| edited.contains(path.root()))
    });
    if !is_hidden {
        return Ok(Leftovers::default());
    }
    let rows = rows_of(engine, batch, Some(engine.policy.identifying_attributes(table))).await?;
    let mut unfound = Vec::from_iter(rows.iter().filter(|_| own.is_none()));
    for dataset in &datasets {
        let found = hidden.found_by(dataset, batch, &unfound).await?;
        unfound.retain(|row| !found.iter().any(|it| std::ptr::eq(*it, *row)));
    }
    Ok(Leftovers {
        missing: entry.rows_missing_from(&rows),
        without_dataset: unfound.len() as u64,
        ..Leftovers::default()
    })
}

/// Adds a note if the deletion read a profile that its erasure was to delete, and never found. The ids may have changed.
pub fn note_profile(
    state: &mut SubjectState<'_>,
    captured: &CapturedIdentity,
    counts: &BTreeMap<String, Counts>,
) -> Result<()> {
    let policy = &state.app.policy;
    let profile = policy.profile(&captured.identity.subject.kind)?;
    let was_read = captured.had_profile && state.receipt.is_none();
    let is_of_table = |name: &str| policy.dataset(name).is_ok_and(|it| it.source.place() == profile.source.place());
    let is_deleted =
        counts.iter().chain(&state.tombstone.day_zero).any(|(name, it)| it.deleted > 0 && is_of_table(name));
    if !was_read || is_deleted || profile.on_erase != Action::Delete {
        return Ok(());
    }
    state.add_note(Note::new(NoteKind::RowsMissing, Some(&profile.name), Some(1), state.now))
}
