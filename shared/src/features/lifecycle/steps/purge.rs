//! The job that starts erasure when the grace period is over.

use crate::base::Actor;
use crate::base::keys::random_id;
use crate::features::lifecycle::commands::erase::{identity_for_erasure, start_erasure, tell_of_hold};
use crate::features::subjects::SubjectState;
use crate::features::work::{Run, Work};
use crate::rules::Order;
use crate::runner::{Step, Stop};

pub async fn run(run: &mut Run<'_>) -> Step {
    let mut state = SubjectState::of(run)?;
    let (captured, deletion) = state.deletion()?;
    let subject = &captured.identity.subject;
    let due = state.tombstone.erasure_due().unwrap_or(deletion.purge_at);
    // Whatever made this job run, it never starts early.
    if state.now < due {
        state.hand_over(run, Work::Purge, due)?;
        return Ok(state.commit().await?);
    }
    if run.hold_check(subject).covers_subject().await? {
        return stop_for_hold(run).await;
    }
    let captured = identity_for_erasure(&mut state, &Order::new(subject.clone(), Actor::Schedule)).await?;
    start_erasure(&mut state, &captured, &Actor::Schedule)?;
    state.hand_over(run, Work::Erase { hash_key: random_id()? }, state.now)?;
    Ok(state.commit().await?)
}

/// Leaves the job waiting, and tells the user if the policy says so.
pub async fn stop_for_hold(run: &Run<'_>) -> Step {
    let mut state = SubjectState::of(run)?;
    let identity = state.deletion()?.0.identity;
    if tell_of_hold(&mut state, &identity, &mut run.hold_check(&identity.subject)).await? {
        state.commit().await?;
    }
    Err(Stop::Held)
}
