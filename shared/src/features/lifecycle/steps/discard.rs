//! Deletes the journal, the saved references and the claims of a cycle that ended without an erasure.
//!
//! After a restore this waits for `backup_window`, because a backup from the grace period would mask the rows again and
//! only the journal can unmask them. An erasure does not wait: it deletes every earlier cycle before it signs a receipt.

use chrono::TimeDelta;

use super::journal::is_held;
use super::removal::remove;
use crate::app::Offramp;
use crate::base::{Error, Fault, Result, Subject};
use crate::engine::{Followed, may_keep_objects};
use crate::features::subjects::SubjectState;
use crate::features::work::{Run, Work};
use crate::rules::{Cursor, Restored};
use crate::runner::{Step, Stop};
use crate::state_table::journal::{self, Entry, StoredEntries};
use crate::state_table::{SavedReferences, claims, reference_in};

/// How long a journal that a replay still needs is kept before this job looks again.
const WAIT_FOR_REPLAY: TimeDelta = TimeDelta::days(1);

pub async fn discard(run: &mut Run<'_>, subject: Subject, cycle: u32, restored: Option<Box<Restored>>) -> Step {
    if restored.is_none() {
        clear_cycle(run, &subject, cycle).await?;
        return run.finish(run.app.state.transaction()).await;
    }
    // A replay changes the tombstone too, so it either keeps the whole journal or finds that it is too late.
    let mut state = SubjectState::of(run)?;
    let restored = restored.filter(|_| state.replays.has(cycle));
    let due_at = if restored.is_some() { state.now + WAIT_FOR_REPLAY } else { state.now };
    state.hand_over(run, Work::Discard { subject, cycle, restored }, due_at)?;
    Ok(state.commit().await?)
}

/// Does the work of all the subject's discarding jobs at once, whenever they are due, and removes those jobs.
pub async fn discard_earlier_cycles(run: &mut Run<'_>, state: &SubjectState<'_>) -> Step {
    for job in &state.jobs {
        if let Work::Discard { subject, cycle, .. } = &job.work {
            clear_cycle(run, subject, *cycle).await?;
            let mut transaction = run.app.state.transaction();
            transaction.discard(&job.key);
            run.record(transaction).await?;
        }
    }
    Ok(())
}

/// Deletes all that a cycle has stored. Held entries of the journal stay until the hold is lifted.
async fn clear_cycle(run: &mut Run<'_>, subject: &Subject, cycle: u32) -> Step {
    let app = run.app;
    let partition = journal::partition(&app.reference(subject), cycle);
    let mut entries = StoredEntries::new(&app.state, &partition, None);
    while let Some(mut entry) = entries.next().await? {
        let dataset = entry.batch.dataset.clone();
        let mut hold_check = run.hold_check(subject).through(&dataset);
        if hold_check.covers_named(&dataset, &entry.batch.table).await? {
            return Err(Stop::Held);
        }
        // The entry has been applied, so it must fit its table only if a hold could cover its rows.
        let fits = match hold_check.may_cover_others().await? {
            true => app.engine().migrate(&mut entry, &mut Followed::default()).await?,
            false => {
                !app.policy.databases.is_empty()
                    && may_keep_objects(&entry.batch)
                    && still_fits(app, &mut entry).await?
            }
        };
        if fits {
            if is_held(app, &mut hold_check, &entry.batch).await? {
                return Err(Stop::Held);
            }
            app.engine().unlink_objects_of(run, &entry.batch, &mut hold_check).await?;
        }
        remove(run, &Followed::default(), &[entry]).await?;
        run.advance(Cursor::default()).await?;
    }
    if entries.has_detached_parts {
        run.clear(&partition).await?;
    }
    clear_references(run, cycle).await
}

/// Gives the entry today's names, to find the large objects that the restore did not put back. Returns whether it fits.
async fn still_fits(app: &Offramp, entry: &mut Entry) -> Result<bool> {
    match app.engine().migrate(entry, &mut Followed::default()).await {
        Err(error) if matches!(error, Error::Config(_)) || error.fault() == Some(Fault::Rejected) => {
            tracing::warn!(%error, "a restored journal no longer fits its table, so any large objects that it names stay");
            Ok(false)
        }
        fits => fits,
    }
}

/// Deletes the claims and the saved references of a cycle that has ended.
pub async fn clear_references(run: &mut Run<'_>, cycle: u32) -> Step {
    let reference = reference_in(&run.partition.name).unwrap_or_default();
    while claims::release_some(&run.app.state, reference, cycle).await? {
        run.advance(Cursor::default()).await?;
    }
    run.clear(&SavedReferences::lasting(reference, cycle).partition).await
}
