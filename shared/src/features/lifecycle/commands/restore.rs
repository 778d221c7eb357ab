//! Moves a subject from deleted to restoring, if the actor may restore it and it is not too late.

use crate::app::Offramp;
use crate::base::{Actor, Refusal, Result};
use crate::features::subjects::{SubjectState, retry_on_conflict};
use crate::features::work::{Job, Work};
use crate::model::RestoreWay;
use crate::rules::{Ending, Kind, Order, Purpose, State, refuse_closed_way, refuse_dead_link, refuse_late_or_stale};

/// Starts undoing a deletion. This begins a new cycle, which cancels the deletion's pending jobs and its links.
pub async fn restore(app: &Offramp, order: &Order) -> Result<()> {
    retry_on_conflict(|| async {
        let mut state = SubjectState::read(app, &order.subject).await?;
        let ways = &app.policy.deletion.restore;
        let is_final = state.captured.as_ref().is_some_and(|it| it.is_final());
        if is_final && !order.actor.is_operator() {
            return Err(Refusal::RestoreNotAllowed.because("Only support can take this deletion back."));
        }
        refuse_closed_way(if is_final && !ways.is_empty() { &[RestoreWay::Operator] } else { ways }, order)?;
        refuse_dead_link(order.cycle, Purpose::Restore, &state.tombstone)?;
        match state.tombstone.state {
            State::Deleted => refuse_late_or_stale(order, &state.tombstone, state.now)?,
            State::Restoring => return Ok(()),
            State::Active => return Err(Refusal::NotDeleted.because("There is no deletion to take back.")),
            State::Erasing
                if order.actor.is_operator()
                    && state.job(Job::DATA).is_some_and(|job| job.progress.has_changed_nothing) => {}
            State::Erasing | State::Erased => {
                return Err(Refusal::TooLate.because("Erasure has started, and cannot be undone."));
            }
        }
        let job = state.job(Job::DATA).cloned().filter(|_| state.tombstone.state == State::Erasing);
        let work = start_restore(&mut state, &order.actor)?;
        match job {
            // The erasure's first write changes its job. Replacing the job conditionally means that either that write
            // or this restore commits, never both.
            Some(erasure) => state.replace(&erasure, work, state.now)?,
            None => state.queue(Job::DATA, work)?,
        }
        state.commit().await
    })
    .await
}

/// Marks the subject as restoring, and returns the work that must replace the data job.
pub fn start_restore(state: &mut SubjectState, actor: &Actor) -> Result<Work> {
    state.tombstone.start_restore();
    state.audit("restore_started", actor, &[])?;
    state.close_requests(&[Kind::Deletion, Kind::Erasure], Ending::Withdrawn)?;
    Ok(Work::Restore { actor: actor.clone() })
}
