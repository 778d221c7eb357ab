//! From deleted to restoring: who may, and until when.

use super::delete::refuse_dead_link;
use crate::app::Offramp;
use crate::base::time::{Time, readable};
use crate::base::{Actor, Refusal, Result};
use crate::features::lifecycle::Order;
use crate::features::requests::{Ending, Kind};
use crate::features::subjects::{SubjectState, retry_on_conflict};
use crate::policy::RestoreWay;
use crate::rules::{Purpose, State, Tombstone};
use crate::runner::{Job, Work};

/// Takes a deletion back. Its pending steps and its links die with the cycle that they belong to.
pub async fn restore(app: &Offramp, order: &Order) -> Result<()> {
    refuse_closed_way(app, order)?;
    retry_on_conflict(|| async {
        let mut state = SubjectState::read(app, &order.subject).await?;
        refuse_dead_link(order.cycle, Purpose::Restore, &state.tombstone)?;
        match state.tombstone.state {
            State::Deleted => refuse_late_or_stale(order, &state.tombstone, state.now)?,
            State::Restoring => return Ok(()),
            State::Active => return Err(Refusal::NotDeleted.because("There is no deletion to take back.")),
            State::Erasing | State::Erased => {
                return Err(Refusal::TooLate.because("Erasure has started, and cannot be undone."));
            }
        }
        state.tombstone.state = State::Restoring;
        state.tombstone.cycle += 1;
        state.tombstone.erasure = None;
        state.audit("restore_started", &order.actor, &[])?;
        state.close_requests(&[Kind::Deletion, Kind::Erasure], Ending::Withdrawn)?;
        state.queue(Job::DATA, Work::Restore { actor: order.actor.clone() })?;
        state.commit().await
    })
    .await
}

fn refuse_closed_way(app: &Offramp, order: &Order) -> Result<()> {
    let allows = |way| app.policy.deletion.restore.contains(&way);
    let (is_allowed, way) = match order.actor {
        Actor::Operator(_) | Actor::Schedule => (allows(RestoreWay::Operator), "an operator"),
        Actor::Link => (allows(RestoreWay::Link), "a link"),
        // An owner was never locked out, so their session is as good as the link that they were sent.
        Actor::Session => {
            (allows(RestoreWay::SignIn) || (!order.subject.is_user() && allows(RestoreWay::Link)), "signing in")
        }
    };
    match is_allowed {
        true => Ok(()),
        false => Err(Refusal::RestoreNotAllowed.because(format!("The policy does not allow a restore by {way}."))),
    }
}

fn refuse_late_or_stale(order: &Order, tombstone: &Tombstone, now: Time) -> Result<()> {
    let Some(deletion) = tombstone.deletion.filter(|_| !order.actor.is_operator()) else {
        return Ok(());
    };
    if now > deletion.restore_by {
        return Err(
            Refusal::TooLate.because(format!("The time to restore ended at {}.", readable(deletion.restore_by)))
        );
    }
    if tombstone.is_erasure_requested() {
        return Err(Refusal::TooLate.because("Erasure was confirmed, and cannot be undone."));
    }
    let is_fresh = order.signed_in_at.is_some_and(|signed_in_at| signed_in_at > deletion.deleted_at);
    if order.actor == Actor::Session && order.subject.is_user() && !is_fresh {
        return Err(Refusal::SignInRequired.because("This session is from before the deletion. Sign in again first."));
    }
    Ok(())
}
