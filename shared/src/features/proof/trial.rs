//! Tries an erasure that has not started, for `plan` and for an operator who is about to order one.

use super::plan::Outlook;
use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::{Deadline, Fault, Refusal, Result, Subject};
use crate::engine::Scans;
pub use crate::features::lifecycle::steps::trial::Trial;
use crate::features::lifecycle::steps::trial::{ErasureToTry, TrialDepth};
use crate::features::subjects::SubjectState;
use crate::rules::{DeletionContext, refuse_while_restoring};

/// Tries every change, and takes it back. Returns `None` if there is nothing to try and nothing to refuse.
pub async fn try_out(app: &Offramp, subject: &Subject) -> Result<Option<Trial>> {
    let trial =
        try_to(&SubjectState::read(app, subject).await?, subject, TrialDepth::Everything, Deadline::never()).await?;
    Ok(Some(trial).filter(|trial| trial.rows > 0 || !trial.refusals.is_empty()))
}

/// Fails if the database would refuse the subject's erasure, so that an operator learns why before ordering it.
pub async fn refuse_unfinishable(app: &Offramp, subject: &Subject, deadline: Deadline) -> Result<()> {
    if app.policy.databases.is_empty() {
        return Ok(());
    }
    let state = SubjectState::read(app, subject).await?;
    if !state.is_restore_stuck() {
        refuse_while_restoring(&state.tombstone)?;
    }
    if !state.tombstone.is_live() {
        return Ok(());
    }
    match try_to(&state, subject, TrialDepth::Refusals, deadline).await {
        // A lock may soon be released, and the erasure's job makes the trial again before it changes anything.
        Err(error) if error.fault() == Some(Fault::Contended) => Ok(()),
        Ok(trial) if !trial.refusals.is_empty() => Err(Refusal::Busy.because(trial.refusal())),
        result => result.map(drop),
    }
}

async fn try_to(state: &SubjectState<'_>, subject: &Subject, depth: TrialDepth, deadline: Deadline) -> Result<Trial> {
    let Outlook { captured, times, now, .. } = Outlook::of(state, subject).await?;
    // A hash must differ from every other subject's, as it will in the erasure, or a unique index would refuse it.
    let hash_key = &random_id()?;
    let context = &DeletionContext { captured: &captured, deletion: times, now, hash_key };
    Box::pin(ErasureToTry { state, context, scans: &Scans::default(), deadline }.try_out(depth)).await
}
