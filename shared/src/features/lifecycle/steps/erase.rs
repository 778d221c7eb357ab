//! Runs the erasure job. It erases the app's data first, then tells the processors, and has the receipt signed last.

use super::after_erasure;
use super::passes::erase_until_clean;
use super::purge::stop_for_hold;
use crate::features::subjects::SubjectState;
use crate::features::work::{Run, Work};
use crate::outside::processors::Event;
use crate::runner::{Step, Stop};

pub async fn run(run: &mut Run<'_>, hash_key: String) -> Step {
    let mut state = SubjectState::of(run)?;
    let (mut captured, _) = state.deletion()?;
    captured.catch_up(run).await?;

    match erase_until_clean(run, &state, &captured, &hash_key).await {
        Err(Stop::Held) => return stop_for_hold(run).await,
        result => result?,
    }

    let counts = run.job.progress.counts.clone();
    let is_waiting = state.jobs.iter().any(|job| matches!(job.work, Work::Notify(_) | Work::Discard { .. }));
    if state.notify(&captured.identity, Event::Erased)? == 0 && !is_waiting {
        return after_erasure::close(run, captured, counts).await;
    }
    state.hand_over(run, Work::Close { counts }, state.now)?;
    Ok(state.commit().await?)
}
