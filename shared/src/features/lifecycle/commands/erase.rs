//! Moves a subject from active or deleted to erasing.

use super::delete::start_grace;
use super::reopen::state_to_act_on;
use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::{Actor, Result};
use crate::engine::{HoldCheck, Scans};
use crate::features::subjects::{Remarks, SubjectState, members, retry_on_conflict};
use crate::features::work::{Job, Letter, Work};
use crate::outside::processors::Event;
use crate::rules::{
    CapturedIdentity, DeletionCause, Identity, Kind, NoteKind, Order, Purpose, State, refuse_while_restoring,
};

/// Starts an erasure with no grace period. Under a legal hold, day 0 runs first, and held data stays until the hold is
/// lifted.
pub async fn erase(app: &Offramp, order: &Order, cause: &DeletionCause) -> Result<()> {
    retry_on_conflict(|| async {
        let Some(mut state) = state_to_act_on(app, order, Purpose::Erase).await? else {
            return Ok(());
        };
        if state.is_restore_stuck() {
            state.tombstone.abandon_restore();
        }
        refuse_while_restoring(&state.tombstone)?;
        if !state.tombstone.is_live() || state.tombstone.is_erasure_requested() {
            return Ok(());
        }
        let (mut captured, remarks) = identity_for_erasure(&state, order).await?;
        if *cause == DeletionCause::Final {
            captured.set_cause(DeletionCause::Final);
        }
        let now = state.now;
        state.tombstone.erasure.get_or_insert_default().requested_at = Some(now);
        state.open_request(Kind::Erasure, order)?;

        let mut hold_check = app.engine().hold_check(Some(&order.subject), &Scans::default());
        // A hold on a dataset or table can delay the erasure of the profile. Run day 0 first, so that the user is still
        // locked out at once.
        let needs_day_zero = state.tombstone.state == State::Active && hold_check.covers_part().await?;
        if needs_day_zero || hold_check.covers_subject().await? {
            captured.is_stopped_by_flag = hold_check.is_subject_flagged();
            wait_for_hold(&mut state, &captured, &order.actor)?;
            tell_of_hold(&mut state, &captured.identity, &mut hold_check).await?;
        } else {
            start_erasure(&mut state, &captured, &order.actor)?;
            state.queue(Job::DATA, Work::Erase { hash_key: random_id()? })?;
        }
        state.remark(remarks)?;
        state.commit().await
    })
    .await
}

/// Returns the subject's current identity, with notes that tell the operator what the erasure will leave.
pub async fn identity_for_erasure(state: &SubjectState<'_>, order: &Order) -> Result<(CapturedIdentity, Remarks)> {
    let app = state.app;
    let (captured, mut remarks) = if state.tombstone.state == State::Active {
        CapturedIdentity::capture(app, order).await?
    } else {
        let (mut captured, _) = state.deletion()?;
        let note = captured.refresh(app).await?;
        // Refuse unsafe values here, because the profile can still be corrected before the erasure starts.
        captured.identity.check_safe(&app.policy)?;
        (
            CapturedIdentity { is_stopped_by_flag: false, ..captured },
            Remarks { notes: note.into_iter().collect(), has_data: true },
        )
    };
    if !members::solely_owned(app, &captured.identity).await?.is_empty() {
        remarks.notes.insert(NoteKind::SoleOwner);
    }
    Ok((captured, remarks))
}

pub fn start_erasure(state: &mut SubjectState, captured: &CapturedIdentity, actor: &Actor) -> Result<()> {
    let was_active = state.tombstone.state == State::Active;
    let now = state.now;

    let unfinished = state.job(Job::DATA).filter(|job| matches!(job.work, Work::DayZero { .. }));
    for (dataset, counts) in unfinished.map(|job| job.progress.counts.clone()).unwrap_or_default() {
        *state.tombstone.day_zero.entry(dataset).or_default() += counts;
    }
    state.tombstone.start_erasure(now, &state.app.policy.deletion);
    state.audit("erasure_started", actor, &[])?;
    state.keep(captured)?;
    if state.tombstone.has_exports {
        state.transaction.discard(&state.key(Job::EXPORT));
    }
    if was_active {
        state.notify(&captured.identity, Event::Closing)?;
    }
    Ok(())
}

/// Records an erasure request that must wait for a hold. If day 0 has not finished, it queues the purge itself when it
/// ends, and that purge is due at once.
fn wait_for_hold(state: &mut SubjectState, captured: &CapturedIdentity, actor: &Actor) -> Result<()> {
    if state.tombstone.state == State::Active {
        start_grace(state, captured, actor, Event::Closing)?;
    } else {
        state.keep(captured)?;
        match state.job(Job::DATA).map(|job| &job.work) {
            None | Some(Work::Purge) => state.queue(Job::DATA, Work::Purge)?,
            Some(Work::Restore { .. }) => {
                state.queue(Job::DATA, Work::DayZero { hash_key: random_id()?, is_replay: true })?
            }
            Some(_) => {}
        }
    }
    state.audit("erasure_requested", actor, &[])?;
    if captured.is_stopped_by_flag { audit_flag(state) } else { Ok(()) }
}

/// Records in the audit trail that the hold flag was seen. The flag itself is in the app's table, where restoring a
/// backup could lose it.
pub fn audit_flag(state: &mut SubjectState) -> Result<()> {
    state.audit("hold_flag_seen", &Actor::Schedule, &[])
}

/// Queues a mail about the hold, if the user may be told and has not been told yet. Returns whether it did so.
pub async fn tell_of_hold(
    state: &mut SubjectState<'_>,
    identity: &Identity,
    hold_check: &mut HoldCheck<'_>,
) -> Result<bool> {
    let is_told = state.tombstone.erasure.is_some_and(|erasure| erasure.hold_noticed);
    if is_told || !hold_check.may_tell_subject().await? {
        return Ok(false);
    }
    state.tombstone.erasure.get_or_insert_default().hold_noticed = true;
    state.mail(identity, Letter::HoldNotice).map(|()| true)
}
