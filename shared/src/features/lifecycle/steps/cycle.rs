//! Deletes the rows of datasets that refer to each other, when no foreign key among them can be set to NULL first.
//!
//! No order of batches suits such rows. A chain of revisions needs the newest to go first, and a team and its first
//! project each need the other to go first. So they all go in one statement.

use super::dataset::DatasetStep;
use super::hidden::Hidden;
use crate::engine::{CyclePart, Writer};
use crate::features::work::Run;
use crate::runner::{Step, Stop};

/// The most rows that go in one statement. Their keys are all in memory, and the rows are all locked at once.
pub const MOST_ROWS: usize = 50_000;

/// Deletes the datasets' rows together, and ends the step of each dataset with the same result.
///
/// `hidden` is the finder and the journal's partition, if rows that day 0 has hidden are to go too. With too many rows
/// it deletes nothing and ends no step, so that the caller can try each dataset in batches.
pub async fn delete(run: &mut Run<'_>, steps: &[&DatasetStep<'_>], hidden: Option<(Hidden<'_>, &str)>) -> Step {
    // A step that has ended is skipped, and the last dataset's step is the one in which the rows go.
    let Some((last, others)) = steps.split_last() else { return Ok(()) };
    if run.begin(&last.planner.dataset.name).is_none() {
        return Ok(());
    }
    let result = match try_to_delete(run, steps, hidden).await {
        Ok(false) => return Ok(()),
        result => result.map(drop),
    };
    run.end(result)?;
    let has_left_work = run.step_left_work(&last.planner.dataset.name);
    for step in others {
        if run.begin(&step.planner.dataset.name).is_some() {
            run.end(if has_left_work { Err(Stop::WaitingForChildren) } else { Ok(()) })?;
        }
    }
    Ok(())
}

/// Returns `false` if there are too many rows.
async fn try_to_delete(
    run: &mut Run<'_>,
    steps: &[&DatasetStep<'_>],
    mut hidden: Option<(Hidden<'_>, &str)>,
) -> Step<bool> {
    let mut parts = Vec::new();
    let mut room = MOST_ROWS;
    for step in steps {
        let dataset = step.planner.dataset;
        let Some(mut targets) = step.all_targets(run, room).await? else { return Ok(false) };
        room -= targets.len();
        if let Some((hidden, partition)) = &mut hidden {
            targets.extend(run.wait_for(hidden.all_in(partition, dataset)).await?);
        }
        let hold_check = run.hold_check(&step.data.identity.subject).through(&dataset.name);
        parts.push(CyclePart { writer: step.writer(run.app), hold_check, targets });
    }
    Writer::delete_together(run, parts).await.map(|()| true)
}
