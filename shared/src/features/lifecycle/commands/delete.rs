//! From active to deleted.

use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::rfc3339;
use crate::base::{Actor, Refusal, Result};
use crate::features::lifecycle::Order;
use crate::features::requests::Kind;
use crate::features::subjects::{CapturedIdentity, SubjectState, members, retry_on_conflict};
use crate::features::work::Letter;
use crate::outside::processors::Event;
use crate::rules::{Deletion, Link, Purpose, State, Tombstone};
use crate::runner::{Job, Work};

/// Starts the grace period. For a subject that is already on its way out, it changes nothing.
pub async fn delete(app: &Offramp, order: &Order) -> Result<()> {
    retry_on_conflict(|| async {
        let mut state = SubjectState::read(app, &order.subject).await?;
        refuse_dead_link(order.cycle, Purpose::Delete, &state.tombstone)?;
        refuse_while_restoring(&state.tombstone)?;
        if state.tombstone.state != State::Active {
            return Ok(());
        }
        let (captured, notes) = CapturedIdentity::capture(app, order).await?;
        members::refuse_sole_owner(app, &captured.identity).await?;
        state.note(notes)?;
        let deletion = start_grace(&mut state, &captured, &order.actor, Event::Deleted)?;
        state.open_request(Kind::Deletion, order)?;
        state.mail(&captured.identity, Letter::Deleted(deletion))?;
        state.commit().await
    })
    .await
}

pub(crate) fn start_grace(
    state: &mut SubjectState,
    captured: &CapturedIdentity,
    actor: &Actor,
    event: Event,
) -> Result<Deletion> {
    let deletion = Deletion::with_grace(state.now, &state.app.policy.deletion);
    state.tombstone.state = State::Deleted;
    state.tombstone.cycle += 1;
    state.tombstone.deletion = Some(deletion);
    let Deletion { deleted_at, restore_by, purge_at, gone_by } = deletion;
    let times = [("deleted_at", deleted_at), ("restore_by", restore_by), ("purge_at", purge_at), ("gone_by", gone_by)];
    state.audit("account_soft_deleted", actor, &times.map(|(name, time)| (name, rfc3339(time))))?;
    state.keep(captured)?;
    state.queue(Job::DATA, Work::DayZero { hash_key: random_id()?, is_replay: false })?;
    state.notify(&captured.identity, event)?;
    Ok(deletion)
}

/// Whether the link would still work. This changes nothing.
pub async fn check_link(app: &Offramp, link: &Link) -> Result<Tombstone> {
    let tombstone = Tombstone::of(app, &link.subject).await?;
    refuse_dead_link(Some(link.cycle), link.purpose, &tombstone)?;
    Ok(tombstone)
}

pub(crate) fn refuse_dead_link(cycle: Option<u32>, purpose: Purpose, tombstone: &Tombstone) -> Result<()> {
    let is_current = cycle == Some(tombstone.cycle) && !tombstone.is_erasure_requested();
    if cycle.is_none() || (tombstone.is_live() && (is_current || purpose == Purpose::Export)) {
        return Ok(());
    }
    Err(Refusal::LinkExpired.because("This link has been used, or the account has changed since it was sent."))
}

pub(crate) fn refuse_while_restoring(tombstone: &Tombstone) -> Result<()> {
    match tombstone.state {
        State::Restoring => Err(Refusal::Busy.because("The account is being restored. Try again in a few minutes.")),
        _ => Ok(()),
    }
}
