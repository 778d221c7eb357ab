//! Erases a subject's data in repeated passes, until a whole pass finds nothing to do.

use futures::FutureExt;

use super::cycle;
use super::dataset::{DatasetStep, Phase};
use super::hidden::Hidden;
use super::journal;
use super::references::capture;
use crate::base::Subject;
use crate::base::{Error, Result, concurrent};
use crate::engine::{Ordered, OrderedStep, Stage};
use crate::features::export;
use crate::features::subjects::SubjectState;
use crate::features::work::{Job, Run, Work};
use crate::model::{Action, Dataset};
use crate::rules::{CapturedIdentity, DeletionContext, Matcher, RowPlanner, Times};
use crate::runner::{Step, Stop};
use crate::state_table::journal::partition as journal_partition;

/// The most passes in one attempt. If the app is still writing rows after that, the job fails and is retried later.
const PASSES_PER_ATTEMPT: u32 = 6;
const DATASETS_AT_ONCE: usize = 8;

pub async fn erase_until_clean(
    run: &mut Run<'_>,
    state: &SubjectState<'_>,
    captured: &CapturedIdentity,
    hash_key: &str,
) -> Step {
    let ordered = run.scans.orders.get(run.app.engine(), &captured.identity.subject.kind, Stage::Erasure).await?;
    let context = context_of(run, state, captured, hash_key)?;
    for _ in 0..PASSES_PER_ATTEMPT {
        let result = pass(run, state, &context, &ordered).await;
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

/// Returns the values that the erasure's actions are worked out from.
pub fn context_of<'a>(
    run: &Run,
    state: &SubjectState,
    captured: &'a CapturedIdentity,
    hash_key: &'a str,
) -> Result<DeletionContext<'a>> {
    let now = state.tombstone.erasure.and_then(|erasure| erasure.started_at).unwrap_or(run.job.created_at);
    Ok(DeletionContext { captured, deletion: state.deletion()?.1, now, hash_key })
}

async fn pass(run: &mut Run<'_>, state: &SubjectState<'_>, context: &DeletionContext<'_>, ordered: &Ordered) -> Step {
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
        capture(run, data, &Vec::from_iter(ordered.datasets()), &references_of).await?;
    }

    let step_of = |dataset, is_first| {
        let planner = RowPlanner::new(policy, identity, dataset, context.erasure(dataset, times))?;
        Result::<_>::Ok(DatasetStep {
            data,
            planner,
            references_of: &references_of,
            phase: Phase::Erasure { addresses, is_first },
        })
    };
    for dataset in &ordered.unlinking {
        step_of(dataset, false)?.run(run).await?;
    }
    // A dataset that is always kept is read only in the very first pass, to count its rows for the receipt.
    let is_read = |it: &&Dataset| it.on_delete != Action::Keep || it.on_erase != Action::Keep || is_very_first;
    let mut groups = Vec::new();
    for step in &ordered.steps {
        groups.push(
            step.datasets.iter().filter(is_read).map(|it| step_of(it, is_very_first)).collect::<Result<Vec<_>>>()?,
        );
    }
    let all = Vec::from_iter(groups.iter().flatten());
    let mut are_empty = if is_very_first { Vec::new() } else { look_side_by_side(run, &all).await? }.into_iter();

    // Only the very first pass reads the journal, and deletes it.
    let partition = &journal_partition(&state.reference, state.tombstone.cycle);
    let hidden = || is_very_first.then(|| Hidden::new(data, context));
    let own_data_place = own_data_place(ordered);
    for (place, (OrderedStep { is_cycle, after, .. }, steps)) in ordered.steps.iter().zip(&groups).enumerate() {
        if place == own_data_place {
            erase_own_data(run, state, hidden(), addresses, &identity.subject).await?;
        }
        // The profile has the hold flag, and shows that the erasure is unfinished, so it waits for every earlier step.
        let has_profile = steps.iter().any(|step| step.planner.dataset.is_profile);
        let must_wait = (has_profile && run.any_step_left_work())
            || after.iter().any(|name| run.step_left_work(name) || run.step_left_work(&hidden_step(name)));
        if *is_cycle && !must_wait {
            cycle::delete(run, &Vec::from_iter(steps), hidden().map(|hidden| (hidden, partition.as_str()))).await?;
        }
        for step in steps {
            let dataset = step.planner.dataset;
            let is_needed = !must_wait
                && !is_cycle
                && dataset.source.table().is_some_and(|table| table.is_sql())
                && dataset.hides_rows(&dataset.on_delete);
            if let Some(hidden) = hidden().filter(|_| is_needed)
                && let Some(cursor) = run.begin(&hidden_step(&dataset.name))
            {
                let result = journal::erase_in_order(run, partition, hidden, (dataset, addresses), cursor).await;
                run.end(result)?;
            }
            step.run_unless(run, are_empty.next().unwrap_or(Ok(false)), must_wait).await?;
        }
    }
    if own_data_place == ordered.steps.len() {
        erase_own_data(run, state, hidden(), addresses, &identity.subject).await?;
    }
    run.settle()
}

/// Returns the name of the step that erases the rows which day 0 has hidden from a dataset.
fn hidden_step(dataset: &str) -> String {
    format!("hidden rows of {dataset}")
}

/// Returns the place in the order at which Offramp's own data goes. That is just before the profile, unless the
/// journal is still needed from there on, to find hidden rows.
fn own_data_place(ordered: &Ordered) -> usize {
    let has_profile = |step: &OrderedStep| step.datasets.iter().any(|dataset| dataset.is_profile);
    let profile = ordered.steps.iter().position(has_profile).unwrap_or(ordered.steps.len());
    let mut later = ordered.steps[profile..].iter().flat_map(|step| &step.datasets);
    if later.any(|it| !it.is_profile && it.hides_rows(&it.on_delete)) { ordered.steps.len() } else { profile }
}

/// Erases what Offramp itself has of the subject's data: the journal, if `hidden` is given, and earlier exports.
async fn erase_own_data(
    run: &mut Run<'_>,
    state: &SubjectState<'_>,
    hidden: Option<Hidden<'_>>,
    addresses: &Matcher,
    subject: &Subject,
) -> Step {
    if let Some(hidden) = hidden
        && let Some(cursor) = run.begin("the journal")
    {
        let result = journal::erase(run, state, hidden, addresses, cursor).await;
        run.end(result)?;
    }
    if state.tombstone.has_exports && run.begin("earlier exports").is_some() {
        let result = export::remove_all(run, subject).await;
        run.end(result)?;
    }
    Ok(())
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
