//! Runs the erasure job. It erases the app's data first, then tells the processors, and has the receipt signed last.

use super::after_erasure;
use super::lost;
use super::passes::{context_of, erase_until_clean};
use super::purge::stop_for_hold;
use super::trial::{ErasureToTry, TrialDepth};
use crate::base::Error;
use crate::engine::Turn;
use crate::features::subjects::SubjectState;
use crate::features::work::{Run, Work};
use crate::outside::processors::Event;
use crate::rules::{CapturedIdentity, Note, NoteKind};
use crate::runner::{Step, Stop};

/// The step that records that one trial has run out of time.
const CUT_SHORT: &str = "a trial that was cut short";

pub async fn run(run: &mut Run<'_>, hash_key: String) -> Step {
    let turn = take_turn(run).await?;
    let mut state = SubjectState::of(run)?;
    let (mut captured, _) = state.deletion()?;
    captured.catch_up(run).await?;

    if run.job.progress.has_changed_nothing {
        check_first(run, &state, &captured, &hash_key).await?;
        let context = context_of(run, &state, &captured, &hash_key)?;
        Box::pin(lost::count_in_journal(run, &state, &context)).await?;
    }
    match erase_until_clean(run, &state, &captured, &hash_key).await {
        Err(Stop::Held) => return stop_for_hold(run).await,
        result => result?,
    }
    drop(turn);

    let counts = run.job.progress.counts.clone();
    let is_waiting = state.jobs.iter().any(|job| matches!(job.work, Work::Notify(_) | Work::Discard { .. }));
    if state.notify(&captured.identity, Event::Erased)? == 0 && !is_waiting {
        return after_erasure::close(run, captured, counts).await;
    }
    state.hand_over(run, Work::Close { counts }, state.now)?;
    Ok(state.commit().await?)
}

/// Waits for any erasure that could collide with this one. If time runs out first, the job is left for the worker.
async fn take_turn<'a>(run: &mut Run<'a>) -> Step<Turn<'a>> {
    let app = run.app;
    let scans = run.scans.clone();
    let taking = tokio::time::timeout(run.deadline().left(), app.erasure_turns.take(app.engine(), &scans));
    run.wait_for(Box::pin(async { taking.await.ok().transpose() })).await?.ok_or(Stop::OutOfTime)
}

/// Tries the erasure before its first write. If it would be refused, the job fails, which raises the alarm and brings
/// another attempt. An operator can still restore the subject meanwhile, because nothing has changed.
async fn check_first(run: &mut Run<'_>, state: &SubjectState<'_>, captured: &CapturedIdentity, hash_key: &str) -> Step {
    let deadline = run.deadline();
    let scans = &run.scans.clone();
    let context = &context_of(run, state, captured, hash_key)?;
    let trial =
        run.wait_for(Box::pin(ErasureToTry { state, context, scans, deadline }.try_out(TrialDepth::Refusals))).await?;
    let is_noted = |note: &Note| note.note == NoteKind::ErasureRefused;
    let noted = state.all_notes().into_iter().find(is_noted).and_then(|note| note.about);
    if noted.as_ref() != trial.stopped.first() {
        let mut state = SubjectState::read_by_reference(run.app, &state.reference).await?;
        if state.tombstone.cycle == run.job.cycle {
            state.keep_notes(|note| !is_noted(note));
            if let Some(name) = trial.stopped.first() {
                state.add_note(Note::new(NoteKind::ErasureRefused, Some(name), None, state.now))?;
            }
            state.commit().await?;
        }
        if trial.refusals.is_empty() {
            // This attempt's copy of the subject's state is out of date now, so the runner must read it again.
            return Err(Error::Conflict(Vec::new()).into());
        }
    }
    if !trial.refusals.is_empty() {
        return Err(Error::Incomplete(trial.refusal()).into());
    }
    // A request has little time, so a trial that its deadline has cut short is made once more by the worker.
    if !trial.is_whole && deadline.has_passed() && run.begin(CUT_SHORT).is_some() {
        run.end(Ok(()))?;
        return Err(Stop::OutOfTime);
    }
    Ok(())
}
