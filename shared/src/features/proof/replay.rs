//! Applies deletions, restores and erasures again, after the app's tables were restored from a backup.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::Time;
use crate::base::{Actor, Error, Result};
use crate::features::holds;
use crate::features::subjects::{SubjectState, retry_on_conflict};
use crate::features::work::{Job, Work};
use crate::rules::{NoteKind, Scope, State};
use crate::state_table::{DueQueue, Stored, journal, reference_in};

const LOST_FLAG: &str = "The profile's flag had stopped this erasure, and a replay found it gone. Lift this hold if the flag was cleared on purpose.";

#[derive(Debug, Clone, Serialize)]
pub struct Replayable {
    pub reference: String,
    pub state: State,
}

/// Lists every subject that is deleted or being erased, and every erased subject whose data a backup may still hold.
pub async fn replayable(app: &Offramp) -> Result<Vec<Replayable>> {
    let mut all = Vec::new();
    for (queue, state) in
        [(DueQueue::Erased, State::Erased), (DueQueue::Erasing, State::Erasing), (DueQueue::Deleted, State::Deleted)]
    {
        let entries = app.state.due(queue, Time::MIN_UTC..=Time::MAX_UTC).await?;
        all.extend(
            entries
                .iter()
                .filter_map(|due| Some(Replayable { reference: reference_in(&due.key.partition)?.to_owned(), state })),
        );
    }
    Ok(all)
}

/// Places a hold if the profile's flag had stopped the erasure and is gone, and returns whether it did so. Restoring
/// the backup may have lost the flag, so an operator must decide whether the erasure goes on.
async fn hold_if_flag_is_lost(state: &SubjectState<'_>, actor: &Actor) -> Result<bool> {
    let Some(captured) =
        state.captured.as_ref().filter(|it| it.is_stopped_by_flag && state.tombstone.state != State::Erased)
    else {
        return Ok(false);
    };
    let subject = &captured.identity.subject;
    if holds::is_held(state.app, subject).await? {
        return Ok(false);
    }
    let operator = if let Actor::Operator(name) = actor { name.clone() } else { actor.to_string() };
    holds::place(state.app, Scope::Subject(subject.clone()), LOST_FLAG, &operator, false).await.map(|_| true)
}

/// Takes the rows that the backup lacks out of the journals of these cycles, and returns their number.
async fn forget_missing_rows(state: &SubjectState<'_>, cycles: BTreeSet<u32>) -> Result<usize> {
    let mut missing = 0;
    for cycle in cycles {
        match state.app.engine().forget_missing_rows(&journal::partition(&state.reference, cycle)).await {
            // The subject's rows must be masked again all the same.
            Err(Error::Config(misfit)) => {
                tracing::warn!(misfit, "run `replay` again once this journal fits the tables")
            }
            count => missing += count?,
        }
    }
    Ok(missing)
}

/// Returns whether the subject had a grace period, and their erasure has been refused and has changed nothing since.
fn is_refused_after_day_zero(state: &SubjectState<'_>) -> bool {
    let has_changed_nothing =
        |job: &Stored<Job>| job.progress.has_changed_nothing || matches!(job.work, Work::DayZero { .. });
    !state.tombstone.day_zero.is_empty()
        && state.all_notes().iter().any(|note| note.note == NoteKind::ErasureRefused)
        && state.job(Job::DATA).is_some_and(has_changed_nothing)
}

/// Starts the subject's data job over. Returns `false` if nothing is kept from which to replay the subject.
///
/// It also asks for the subject's restores to be repeated, as far as their journals are still kept.
pub async fn queue_replay(app: &Offramp, reference: &str, actor: &Actor) -> Result<bool> {
    retry_on_conflict(|| async {
        let mut state = SubjectState::read_by_reference(app, reference).await?;
        if hold_if_flag_is_lost(&state, actor).await? {
            state = SubjectState::read_by_reference(app, reference).await?;
        }
        let hash_key = random_id()?;
        let restores = state.repeatable_restores();
        let data_work = state.job(Job::DATA).map(|job| job.work.clone());
        let (work, event) = match state.tombstone.state {
            State::Deleted => {
                // An unfinished day 0 is not marked as a replay, because it must still send its event to processors.
                let is_unfinished =
                    state.job(Job::DATA).is_some_and(|job| matches!(job.work, Work::DayZero { is_replay: false, .. }));
                (Work::DayZero { hash_key, is_replay: !is_unfinished }, "deletion_replayed")
            }
            State::Active if !restores.is_empty() => (Work::RepeatRestore, "restore_replayed"),
            State::Restoring => (data_work.ok_or(Error::Conflict(Vec::new()))?, "restore_replayed"),
            // The erasure may be refused again, so the masks of day 0 must come back first.
            State::Erasing if is_refused_after_day_zero(&state) => {
                (Work::DayZero { hash_key, is_replay: true }, "erasure_replayed")
            }
            State::Erasing => (Work::Erase { hash_key }, "erasure_replayed"),
            State::Erased if state.captured.is_some() => (Work::Replay { hash_key }, "erasure_replayed"),
            _ => return Ok(false),
        };
        if !restores.is_empty() {
            state.replays.asked.extend(restores.iter().map(|(cycle, _)| *cycle));
            state.transaction.put(&state.replays.key, &state.replays.record)?;
        }
        let cycles = state.tombstone.open_cycle().into_iter().chain(restores.iter().map(|(cycle, _)| *cycle));
        let missing = forget_missing_rows(&state, cycles.collect()).await?;
        state.audit(event, actor, &Vec::from_iter((missing > 0).then(|| ("missing_rows", missing.to_string()))))?;
        state.start_over(work)?;
        state.commit().await.map(|()| true)
    })
    .await
}
