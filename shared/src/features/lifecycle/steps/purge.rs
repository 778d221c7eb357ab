//! Runs the purge job, which starts the erasure when the grace period is over.

use super::unattended;
use crate::base::keys::random_id;
use crate::base::{Actor, Error};
use crate::features::lifecycle::commands::erase::{audit_flag, identity_for_erasure, start_erasure, tell_of_hold};
use crate::features::lifecycle::commands::start_restore;
use crate::features::subjects::SubjectState;
use crate::features::work::{Run, Work};
use crate::rules::{CapturedIdentity, Order};
use crate::runner::{Step, Stop};
use crate::state_table::reference_in;

pub async fn run(run: &mut Run<'_>) -> Step {
    let mut state = SubjectState::of(run)?;
    let (captured, deletion) = state.deletion()?;
    let subject = &captured.identity.subject;
    let due = state.tombstone.erasure_due().unwrap_or(deletion.purge_at);
    // Check the time again, so that an erasure never starts early, whatever made this job run.
    if state.now < due {
        state.hand_over(run, Work::Purge, due)?;
        return Ok(state.commit().await?);
    }
    if !state.tombstone.is_erasure_requested() && !unattended::has_cause(&state, &captured).await? {
        let work = start_restore(&mut state, &Actor::Schedule)?;
        state.hand_over(run, work, state.now)?;
        return Ok(state.commit().await?);
    }
    if run.hold_check(subject).covers_subject().await? {
        return stop_for_hold(run).await;
    }
    let (captured, remarks) = identity_for_erasure(&state, &Order::new(subject.clone(), Actor::Schedule)).await?;
    state.remark(remarks)?;
    start_erasure(&mut state, &captured, &Actor::Schedule)?;
    state.hand_over(run, Work::Erase { hash_key: random_id()? }, state.now)?;
    Ok(state.commit().await?)
}

/// Stops the job as held. It first records a newly seen hold flag, and tells the user if that is allowed.
pub async fn stop_for_hold(run: &Run<'_>) -> Step {
    let mut state =
        SubjectState::read_by_reference(run.app, reference_in(&run.partition.name).unwrap_or_default()).await?;
    let (captured, _) = state.deletion()?;
    let identity = &captured.identity;
    let mut hold_check = run.hold_check(&captured.identity.subject);
    if state.tombstone.cycle != run.job.cycle {
        return Err(Error::Conflict(Vec::new()).into());
    }
    let is_new_flag =
        !captured.is_stopped_by_flag && hold_check.covers_subject().await? && hold_check.is_subject_flagged();
    if is_new_flag {
        audit_flag(&mut state)?;
        state.keep(&CapturedIdentity { is_stopped_by_flag: true, ..captured.clone() })?;
    }
    if tell_of_hold(&mut state, identity, &mut hold_check).await? || is_new_flag {
        state.commit().await?;
    }
    Err(Stop::Held)
}
