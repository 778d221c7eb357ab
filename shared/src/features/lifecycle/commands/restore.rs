//! From deleted to restoring: who may, and until when.

use crate::app::Offramp;
use crate::base::{Refusal, Result};
use crate::features::subjects::{SubjectState, retry_on_conflict};
use crate::features::work::{Job, Work};
use crate::rules::{Ending, Kind, Order, Purpose, State, refuse_closed_way, refuse_dead_link, refuse_late_or_stale};

/// Takes a deletion back. Its pending steps and its links die with the cycle that they belong to.
pub async fn restore(app: &Offramp, order: &Order) -> Result<()> {
    refuse_closed_way(&app.policy.deletion.restore, order)?;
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
        state.tombstone.start_restore();
        state.audit("restore_started", &order.actor, &[])?;
        state.close_requests(&[Kind::Deletion, Kind::Erasure], Ending::Withdrawn)?;
        state.queue(Job::DATA, Work::Restore { actor: order.actor.clone() })?;
        state.commit().await
    })
    .await
}
