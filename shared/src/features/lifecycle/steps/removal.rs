//! Removes entries from a journal, once a job has dealt with them.

use crate::base::{Error, Result, Subject};
use crate::engine::{Followed, JournalReader};
use crate::features::subjects::SubjectState;
use crate::features::work::Run;
use crate::rules::{Cursor, Follower};
use crate::runner::{Step, Stop};
use crate::state_table::journal::{Entry, StoredEntries};

/// Removes the entries in one transaction with a checkpoint, so that a reader never finds half of an entry. The
/// checkpoint also records what the reader has passed over.
///
/// The parts of a large entry stay until [`remove_rest`], but no reader sees them once their entry is gone.
pub async fn remove(run: &mut Run<'_>, followed: &Followed, entries: &[Entry]) -> Result<()> {
    record_passed_over(run, followed);
    let mut transaction = run.app.state.transaction();
    entries.iter().flat_map(|entry| &entry.keys).for_each(|key| transaction.discard(key));
    run.record(transaction).await
}

/// Removes what a reader does not return: the entries of dropped tables, and the parts of large entries.
///
/// Call it in the step that removed the other entries, when `reader` has come to the end. It does nothing if that step
/// has left work.
pub async fn remove_rest(run: &mut Run<'_>, subject: &Subject, reader: &JournalReader<'_>) -> Step {
    if run.current_step_left_work() || !reader.may_have_more_items() {
        return Ok(());
    }
    let app = run.app;
    let mut entries = StoredEntries::new(&app.state, reader.partition(), None);
    while let Some(entry) = entries.next().await? {
        let batch = &entry.batch;
        if Follower::new(&app.policy, &entry.naming.migrations).table(&batch.table)?.is_some() {
            return Err(
                Error::Incomplete("the journal has gained an entry, so it will be read again".to_owned()).into()
            );
        }
        if run.hold_check(subject).covers_named(&batch.dataset, &batch.table).await? {
            return Err(Stop::Held);
        }
        run.job.progress.has_changed_nothing = false;
        remove(run, &Followed { passed_over: [batch.table.clone()].into(), ..Followed::default() }, &[entry]).await?;
        run.advance(Cursor::default()).await?;
    }
    run.clear(reader.partition()).await
}

/// Records in the job's progress which dropped tables and columns a reader has passed over.
pub fn record_passed_over(run: &mut Run<'_>, followed: &Followed) {
    for name in &followed.passed_over {
        run.job.progress.leftovers.entry(name.clone()).or_default().is_passed_over = true;
    }
}

/// Adds a note for each table, column, row or value in the journal that the job has had to pass over.
pub fn note_passed_over(run: &Run<'_>, state: &mut SubjectState<'_>) -> Result<()> {
    let now = state.now;
    let mut notes = run.job.progress.leftovers.iter().flat_map(|(name, left)| left.notes_on_journal(name, now));
    notes.try_for_each(|note| state.add_note(note))
}
