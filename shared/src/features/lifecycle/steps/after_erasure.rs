//! Runs the jobs that follow an erasure: the receipt, the second sweep, a replay, and forgetting the identifiers.

use std::collections::BTreeMap;

use chrono::TimeDelta;

use super::discard::{clear_references, discard_earlier_cycles};
use super::lost;
use super::passes::erase_until_clean;
use super::receipt::sign_receipt;
use super::removal::note_passed_over;
use crate::base::Actor;
use crate::base::keys::random_id;
use crate::base::time::rfc3339;
use crate::features::subjects::SubjectState;
use crate::features::work::{Letter, Run, Work};
use crate::rules::{CapturedIdentity, Counts, Ending, Kind, SignedReceipt};
use crate::runner::{Step, Stop};
use crate::state_table::Swept;

/// The delay before the second sweep. It is one worker tick short of a day, so that the sweep runs within the day.
const SWEEP_AFTER: TimeDelta = TimeDelta::minutes(24 * 60 - 5);

/// Deletes the journals of earlier cycles, erases once more, and then signs the receipt.
/// The app may have written rows during the wait for the processors.
pub async fn close_after_waiting(run: &mut Run<'_>, mut counts: BTreeMap<String, Counts>) -> Step {
    let state = SubjectState::of(run)?;
    let (mut captured, _) = state.deletion()?;
    captured.catch_up(run).await?;
    discard_earlier_cycles(run, &state).await?;
    erase_until_clean(run, &state, &captured, &random_id()?).await?;
    for (name, Counts { deleted, edited, .. }) in run.job.progress.counts.clone() {
        *counts.entry(name).or_default() += Counts { deleted, edited, ..Counts::default() };
    }
    close(run, captured, counts).await
}

pub async fn close(run: &mut Run<'_>, mut captured: CapturedIdentity, counts: BTreeMap<String, Counts>) -> Step {
    let mut state = SubjectState::of(run)?;
    let now = state.now;
    let gone_by = run.app.policy.deletion.backup_window.after(state.now);
    state.tombstone.finish_erasure(now, gone_by);
    state.audit("account_erased", &Actor::Schedule, &[("gone_by", rfc3339(gone_by))])?;
    state.close_requests(&[Kind::Deletion, Kind::Erasure], Ending::Done)?;
    state.close_requests(&[Kind::Export], Ending::Withdrawn)?;

    state.end_replays();
    // An earlier erasure's note on a column is out of date if this erasure has seen the rows of that dataset again.
    state.keep_notes(|note| !note.can_be_checked_again(&run.app.policy));
    note_passed_over(run, &mut state)?;
    lost::note_profile(&mut state, &captured, &counts)?;

    // Do not mail the receipt to an address that another account has taken.
    let taken = run.app.engine().drop_taken_contacts(&mut captured.identity).await?;
    let receipt = sign_receipt(&mut state, &captured.identity, &counts, &run.job.progress.leftovers, taken).await?;
    if let Some(earlier) = &state.receipt {
        let key = state.key(format!("{}{:010}", SignedReceipt::EARLIER, state.tombstone.audit.length));
        state.transaction.put(&key, &earlier.record)?;
    }
    state.transaction.put(&state.key(SignedReceipt::SORT_KEY), &receipt)?;
    state.mail(&captured.identity, Letter::Erased(receipt))?;
    captured.identity.contacts.clear();
    state.keep(&captured)?;
    hand_over(run, state).await
}

/// Runs the second sweep, which erases rows that the app wrote just after the erasure.
pub async fn sweep(run: &mut Run<'_>, hash_key: String) -> Step {
    let mut state = SubjectState::of(run)?;
    let (mut captured, _) = state.deletion()?;
    captured.note_other_policy(run).await?;
    erase_until_clean(run, &state, &captured, &hash_key).await?;
    let changed: u64 = run.job.progress.counts.values().map(|counts| counts.changed()).sum();
    if changed > 0 {
        state.audit("late_rows_erased", &Actor::Schedule, &[("rows", changed.to_string())])?;
    }
    Swept { captured, cycle: state.tombstone.cycle }.queue(&mut state.transaction, &state.reference, state.now)?;
    hand_over(run, state).await
}

pub async fn replay(run: &mut Run<'_>, hash_key: String) -> Step {
    let state = SubjectState::of(run)?;
    let (mut captured, _) = state.deletion()?;
    captured.note_other_policy(run).await?;
    erase_until_clean(run, &state, &captured, &hash_key).await?;
    hand_over(run, state).await
}

pub async fn forget(run: &mut Run<'_>) -> Step {
    let mut state = SubjectState::of(run)?;
    let (captured, _) = state.deletion()?;
    // Keep the identifiers while the subject is held. The hold needs them to find the rows that the erasure kept.
    if run.hold_check(&captured.identity.subject).covers_subject().await? {
        return Err(Stop::Held);
    }
    clear_references(run, state.tombstone.cycle).await?;
    let now = state.now;
    state.tombstone.erasure.get_or_insert_default().forgotten_at = Some(now);
    state.transaction.discard(&state.key(CapturedIdentity::SORT_KEY));
    state.transaction.remove(&run.job);
    Ok(state.commit().await?)
}

/// Hands over to the second sweep if its time is still ahead, as it can be after a replay too. Otherwise it hands over
/// to the job that forgets the identifiers.
async fn hand_over(run: &Run<'_>, mut state: SubjectState<'_>) -> Step {
    let erasure = state.tombstone.erasure.unwrap_or_default();
    let (work, due) = match erasure.erased_at.map(|erased_at| erased_at + SWEEP_AFTER) {
        Some(sweep_at) if state.now < sweep_at => (Work::Sweep { hash_key: random_id()? }, sweep_at),
        _ => (Work::Forget, erasure.gone_by.unwrap_or(state.now)),
    };
    state.hand_over(run, work, due)?;
    Ok(state.commit().await?)
}
