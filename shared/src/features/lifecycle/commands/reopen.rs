//! Moves an erased subject back to active, or erases it again.

use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::{Refusal, Result};
use crate::features::subjects::{LateRows, SubjectState, late_rows, retry_on_conflict};
use crate::features::work::{Job, Work};
use crate::rules::{CapturedIdentity, Kind, NoteKind, Order, Purpose, State, refuse_dead_link};

/// Makes an erased id active again, for a user who has come back. The old erasure is then neither swept nor replayed.
pub async fn reopen(app: &Offramp, order: &Order) -> Result<()> {
    retry_on_conflict(|| async {
        let state = SubjectState::read(app, &order.subject).await?;
        match state.tombstone.state {
            State::Erased => commit_reopening(state, order).await,
            State::Erasing => Err(Refusal::Busy.because("The erasure is not finished. Reopen the id once it is.")),
            other => Err(Refusal::NotDeleted
                .because(format!("This {} is {other}, and only an erased one can be reopened.", order.subject.noun()))),
        }
    })
    .await
}

/// Returns the state from which a deletion or an erasure starts, or `None` if the caller has nothing more to do.
///
/// An erased subject that has a profile again is reopened first. An erased subject that has only late rows is erased
/// again, because its erasure was already ordered.
pub async fn state_to_act_on<'a>(
    app: &'a Offramp,
    order: &Order,
    purpose: Purpose,
) -> Result<Option<SubjectState<'a>>> {
    let mut state = SubjectState::read(app, &order.subject).await?;
    refuse_dead_link(order.cycle, purpose, &state.tombstone)?;
    if state.tombstone.state != State::Erased {
        return Ok(Some(state));
    }
    // Once the captured identity is forgotten, rows may belong to a returning user even if there is no profile. A
    // deletion must give those rows a grace period.
    let is_long_after = state.captured.is_none() && purpose == Purpose::Delete;
    match late_rows(&state, &order.subject).await? {
        LateRows::None => Ok(None),
        LateRows::Some if !is_long_after => {
            erase_again(&mut state, order)?;
            state.commit().await.map(|()| None)
        }
        LateRows::Some | LateRows::WithProfile => {
            commit_reopening(state, order).await?;
            SubjectState::read(app, &order.subject).await.map(Some)
        }
    }
}

async fn commit_reopening(mut state: SubjectState<'_>, order: &Order) -> Result<()> {
    let ended = [CapturedIdentity::SORT_KEY, Job::DATA].map(|sort| state.key(sort));
    let outdated = state.outcomes.iter().map(|it| &it.key);
    ended.iter().chain(outdated).for_each(|key| state.transaction.discard(key));
    let cycle = state.tombstone.cycle;
    state.tombstone.reopen();
    state.notes.clear(&mut state.transaction, &state.tombstone.key.partition, state.tombstone.cycle);
    state.audit("account_reopened", &order.actor, &[])?;
    state.discard_cycle(&order.subject, cycle, None)?;
    state.commit().await
}

fn erase_again(state: &mut SubjectState, order: &Order) -> Result<()> {
    if state.captured.is_none() {
        state.keep(&CapturedIdentity::by_id_only(&state.app.policy, &order.subject, random_id()?))?;
    }
    state.tombstone.erase_again(state.now);
    state.keep_notes(|caveat| !matches!(caveat.note, NoteKind::NoDataFound | NoteKind::TraceFound));
    state.audit("erasure_started", &order.actor, &[("again", true.to_string())])?;
    state.open_request(Kind::Erasure, order)?;
    state.start_over(Work::Erase { hash_key: random_id()? })
}
