//! Applying deletions and erasures again, after the app's tables were restored from a backup.

use serde::Serialize;

use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::Time;
use crate::base::{Actor, Result};
use crate::features::subjects::{SubjectState, retry_on_conflict};
use crate::features::work::{Job, Work};
use crate::rules::State;
use crate::state_table::{DueQueue, due, reference_in};

#[derive(Debug, Clone, Serialize)]
pub struct Replayable {
    pub reference: String,
    pub state: State,
}

/// Every subject that is deleted or being erased, or whose data a backup may still hold.
pub async fn replayable(app: &Offramp) -> Result<Vec<Replayable>> {
    let mut all = Vec::new();
    for (queue, state) in
        [(DueQueue::Erased, State::Erased), (DueQueue::Erasing, State::Erasing), (DueQueue::Deleted, State::Deleted)]
    {
        let entries = due(&app.state, queue, Time::MIN_UTC..=Time::MAX_UTC).await?;
        all.extend(
            entries
                .iter()
                .filter_map(|due| Some(Replayable { reference: reference_in(&due.key.partition)?.to_owned(), state })),
        );
    }
    Ok(all)
}

/// Starts the subject's data job over. `false` if it has since been restored or forgotten.
pub async fn queue_replay(app: &Offramp, reference: &str, actor: &Actor) -> Result<bool> {
    retry_on_conflict(|| async {
        let mut state = SubjectState::read_by_reference(app, reference).await?;
        let hash_key = random_id()?;
        let (work, event) = match state.tombstone.state {
            State::Deleted => {
                // A day 0 that has not finished still owes its processors an event.
                let is_unfinished =
                    state.job(Job::DATA).is_some_and(|job| matches!(job.work, Work::DayZero { is_replay: false, .. }));
                (Work::DayZero { hash_key, is_replay: !is_unfinished }, "deletion_replayed")
            }
            State::Erasing => (Work::Erase { hash_key }, "erasure_replayed"),
            State::Erased if state.captured.is_some() => (Work::Replay { hash_key }, "erasure_replayed"),
            _ => return Ok(false),
        };
        state.audit(event, actor, &[])?;
        state.start_over(work)?;
        state.commit().await.map(|()| true)
    })
    .await
}
