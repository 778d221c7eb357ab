//! Erases a subject's data in repeated passes, until a whole pass finds nothing to do.

use futures::FutureExt;

use super::dataset::{DatasetStep, Phase};
use super::hidden::Hidden;
use super::journal;
use super::references::capture;
use crate::base::{Error, Result, concurrent};
use crate::engine::Ordered;
use crate::features::export;
use crate::features::subjects::SubjectState;
use crate::features::work::{Job, Run, Work};
use crate::model::{Action, Dataset};
use crate::rules::{CapturedIdentity, DeletionContext, Matcher, RowPlanner, Times};
use crate::runner::{Step, Stop};

/// The most passes in one attempt. If the app is still writing rows after that, the job fails and is retried later.
const PASSES_PER_ATTEMPT: u32 = 6;
const DATASETS_AT_ONCE: usize = 8;

pub async fn erase_until_clean(
    run: &mut Run<'_>,
    state: &SubjectState<'_>,
    captured: &CapturedIdentity,
    hash_key: &str,
) -> Step {
    let datasets = &run.app.engine().in_order(&captured.identity.subject.kind).await?;
    let now = state.tombstone.erasure.and_then(|erasure| erasure.started_at).unwrap_or(run.job.created_at);
    let context = DeletionContext { captured, deletion: state.deletion()?.1, now, hash_key };
    for _ in 0..PASSES_PER_ATTEMPT {
        let result = pass(run, state, &context, datasets).await;
        let progress = &mut run.job.progress;
        // The job is about to wait for a hold or a retry. This pass's reads will then be stale, so require another.
        if matches!(result, Err(Stop::Held | Stop::Failed(_))) {
            progress.pass_is_dirty = true;
        }
        result?;
        if !std::mem::take(&mut progress.pass_is_dirty) {
            return Ok(());
        }
        progress.pass += 1;
        progress.steps.clear();
    }
    Err(Error::Incomplete("rows keep appearing: something is still writing this subject's data".to_owned()).into())
}

async fn pass(
    run: &mut Run<'_>,
    state: &SubjectState<'_>,
    context: &DeletionContext<'_>,
    Ordered { datasets, unlinking }: &Ordered<'_>,
) -> Step {
    let policy = &run.app.policy;
    let identity = &context.captured.identity;
    let saved = state.saved_references();
    let references_of = |_: &Dataset| saved.clone();
    let data = &state.data(identity, &run.scans);
    let addresses = &Matcher::of_addresses(context.captured);
    let is_first_pass = run.job.progress.pass == 0;
    let is_very_first = is_first_pass && state.job(Job::DATA).is_some_and(|job| matches!(job.work, Work::Erase { .. }));
    let times = if is_very_first { Times::Overwrite } else { Times::Accept };
    if is_first_pass {
        capture(run, data, datasets, &references_of).await?;
    }

    let mut profile = Vec::new();
    let mut rest = Vec::new();
    for dataset in datasets {
        // A dataset that is always kept is read only in the very first pass, to count its rows for the receipt.
        if dataset.on_delete != Action::Keep || dataset.on_erase != Action::Keep || is_very_first {
            let planner = RowPlanner::new(policy, identity, dataset, context.erasure(dataset, times))?;
            let steps = if dataset.is_profile { &mut profile } else { &mut rest };
            steps.push(DatasetStep {
                data,
                planner,
                references_of: &references_of,
                phase: Phase::Erasure { addresses, is_first: is_very_first },
            });
        }
    }
    for dataset in unlinking {
        let planner = RowPlanner::new(policy, identity, dataset, context.erasure(dataset, times))?;
        DatasetStep {
            data,
            planner,
            references_of: &references_of,
            phase: Phase::Erasure { addresses, is_first: false },
        }
        .run(run)
        .await?;
    }
    let steps = Vec::from_iter(rest.iter().chain(&profile));
    let mut are_empty = if is_very_first { Vec::new() } else { look_side_by_side(run, &steps).await? }.into_iter();
    for step in &rest {
        step.run_unless(run, are_empty.next().unwrap_or(Ok(false))).await?;
    }
    if is_very_first && let Some(cursor) = run.begin("the journal") {
        let result = journal::erase(run, state, Hidden::new(data, context), addresses, cursor).await;
        run.end(result)?;
    }
    if state.tombstone.has_exports && run.begin("earlier exports").is_some() {
        let result = export::remove_all(run, &identity.subject).await;
        run.end(result)?;
    }
    for step in &profile {
        step.run_unless(run, are_empty.next().unwrap_or(Ok(false))).await?;
    }
    run.settle()
}

/// Checks concurrently which datasets are empty. This is safe because any write causes another pass, so the last read
/// of each dataset still comes after the last write.
async fn look_side_by_side(run: &mut Run<'_>, steps: &[&DatasetStep<'_>]) -> Result<Vec<Result<bool>>> {
    let app = run.app;
    let mut looks = Vec::new();
    for step in steps {
        let has_ended = run.job.progress.steps.contains_key(&step.planner.dataset.name);
        looks.push(async move { if has_ended { Ok(false) } else { step.is_empty(app).await } });
    }
    run.wait_for(concurrent::each(DATASETS_AT_ONCE, looks).map(Ok)).await
}
