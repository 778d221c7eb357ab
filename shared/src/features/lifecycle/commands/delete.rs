//! Moves a subject from active to deleted.

use super::reopen::state_to_act_on;
use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::rfc3339;
use crate::base::{Actor, Result};
use crate::features::subjects::{SubjectState, members, retry_on_conflict};
use crate::features::work::{Job, Letter, Work};
use crate::outside::processors::Event;
use crate::rules::{
    CapturedIdentity, Deletion, DeletionCause, Kind, Link, Order, Purpose, State, Tombstone, refuse_dead_link,
    refuse_while_restoring,
};

/// Starts the grace period. It changes nothing if the subject is already deleted or being erased.
pub async fn delete(app: &Offramp, order: &Order, cause: &DeletionCause) -> Result<()> {
    retry_on_conflict(|| async {
        let Some(mut state) = state_to_act_on(app, order, Purpose::Delete).await? else {
            return Ok(());
        };
        refuse_while_restoring(&state.tombstone)?;
        match state.tombstone.state {
            State::Active => {}
            State::Deleted if *cause == DeletionCause::Final => return make_final(state, &order.actor).await,
            _ => return Ok(()),
        }

        let (mut captured, remarks) = CapturedIdentity::capture(app, order).await?;
        captured.set_cause(cause.clone());
        members::refuse_sole_owner(app, &captured.identity).await?;

        let deletion = start_grace(&mut state, &captured, &order.actor, Event::Deleted)?;
        state.remark(remarks)?;
        state.open_request(Kind::Deletion, order)?;
        let letter = if matches!(cause, DeletionCause::Idle { .. }) { Letter::DeletedAsIdle } else { Letter::Deleted };
        state.mail(&captured.identity, letter(deletion))?;
        state.commit().await
    })
    .await
}

/// Marks a deletion that is under way as final, so that only an operator can restore the subject.
async fn make_final(mut state: SubjectState<'_>, actor: &Actor) -> Result<()> {
    let (mut captured, _) = state.deletion()?;
    if captured.is_final() {
        return Ok(());
    }
    captured.set_cause(DeletionCause::Final);
    state.keep(&captured)?;
    // Restart day 0, because a running job could overwrite this change with its own copy of the identity.
    if let Some(work @ Work::DayZero { .. }) = state.job(Job::DATA).map(|job| job.work.clone()) {
        state.start_over(work)?;
    }
    state.audit("deletion_made_final", actor, &[])?;
    state.commit().await
}

pub(crate) fn start_grace(
    state: &mut SubjectState,
    captured: &CapturedIdentity,
    actor: &Actor,
    event: Event,
) -> Result<Deletion> {
    let deletion = Deletion::with_grace(state.now, &state.app.policy.deletion);
    state.tombstone.start_grace(deletion);
    let Deletion { deleted_at, restore_by, purge_at, gone_by } = deletion;
    let times = [("deleted_at", deleted_at), ("restore_by", restore_by), ("purge_at", purge_at), ("gone_by", gone_by)];
    let mut details = Vec::from(times.map(|(name, time)| (name, rfc3339(time))));
    details.extend(match &captured.cause {
        Some(DeletionCause::Final) => Some(("final", true.to_string())),
        Some(DeletionCause::Idle { rule, .. }) => Some(("idle", rule.clone())),
        _ => None,
    });
    state.audit("account_soft_deleted", actor, &details)?;
    state.keep(captured)?;
    state.queue(Job::DATA, Work::DayZero { hash_key: random_id()?, is_replay: false })?;
    state.notify(&captured.identity, event)?;
    Ok(deletion)
}

/// Checks that the link still works, and returns the subject's tombstone. It changes nothing.
pub async fn check_link(app: &Offramp, link: &Link) -> Result<Tombstone> {
    let tombstone = app.state.tombstone(&link.subject).await?;
    refuse_dead_link(Some(link.cycle), link.purpose, &tombstone)?;
    Ok(tombstone)
}
