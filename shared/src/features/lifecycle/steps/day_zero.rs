//! Runs day 0, which hides and masks the subject's rows and saves their old values in the journal.

use super::cycle;
use super::dataset::{DatasetStep, Phase};
use super::references::{capture, settle};
use super::taken;
use crate::engine::{OrderedStep, Stage, lost_origins};
use crate::features::subjects::SubjectState;
use crate::features::work::{Run, Work};
use crate::model::{Action, Dataset};
use crate::outside::processors::Event;
use crate::rules::{DeletionContext, Ending, Kind, RowPlanner, State, Times};
use crate::runner::{Step, Stop};
use crate::state_table::claims::Claim;
use crate::state_table::{SavedReferences, journal};

pub async fn run(run: &mut Run<'_>, hash_key: String, is_replay: bool) -> Step {
    let result = apply_to_datasets(run, &hash_key, is_replay).await;
    let mut state = SubjectState::of(run)?;
    let (captured, deletion) = state.deletion()?;
    match result {
        Ok(()) => state.close_requests(&[Kind::Deletion], Ending::Done)?,
        Err(stop) if stop.is_interruption() => return Err(stop),
        // The erasure does whatever day 0 could not, so a failure or a hold here must not delay it.
        Err(_) if state.now >= deletion.purge_at => {}
        Err(Stop::Held) if state.tombstone.is_erasure_requested() => {}
        Err(stop) => return Err(stop),
    }
    for (dataset, counts) in &run.job.progress.counts {
        *state.tombstone.day_zero.entry(dataset.clone()).or_default() += *counts;
    }
    if !is_replay {
        state.notify(&captured.identity, Event::DayZeroDone)?;
    }
    let due = state.tombstone.erasure_due().unwrap_or(deletion.purge_at);
    // A replay repeats day 0 for a subject whose erasure has begun and was refused.
    let next = if state.tombstone.state == State::Erasing { Work::Erase { hash_key } } else { Work::Purge };
    state.hand_over(run, next, due)?;
    Ok(state.commit().await?)
}

async fn apply_to_datasets(run: &mut Run<'_>, hash_key: &str, is_replay: bool) -> Step {
    let policy = &run.app.policy;
    let state = SubjectState::of(run)?;
    let (mut captured, deletion) = state.deletion()?;
    captured.catch_up(run).await?;
    if !is_replay {
        taken::note_shared_values(run, &mut captured).await?;
    }
    let identity = &captured.identity;
    let reference = &state.reference;
    let cycle = run.job.cycle;
    let job = (run.job.ordinal, run.job.progress.pass);
    let data = &state.data(identity, &run.scans);
    let claim = &Claim { reference: reference.clone(), cycle, until: deletion.gone_by };
    let ordered = run.scans.orders.get(run.app.engine(), &identity.subject.kind, Stage::DayZero).await?;

    let references_of = |dataset: &Dataset| match dataset.day_zero_loses_references() {
        true => state.saved_references(),
        false => SavedReferences::passing(reference, cycle, job),
    };
    let mut wanted = Vec::from_iter(ordered.datasets());
    wanted.retain(|dataset| {
        let is_cut_off = |parent| policy.dataset(parent).is_ok_and(Dataset::day_zero_loses_references);
        dataset.on_delete != Action::Keep || dataset.parent().is_some_and(is_cut_off)
    });
    capture(run, data, &wanted, &references_of).await?;

    let context = DeletionContext { captured: &captured, deletion, now: deletion.deleted_at, hash_key };
    let times = if is_replay { Times::Accept } else { Times::Overwrite };
    let partition = &journal::partition(reference, cycle);
    let lost = &lost_origins(policy);
    for OrderedStep { datasets, is_cycle, .. } in &ordered.steps {
        let mut steps = Vec::new();
        for dataset in datasets.iter().filter(|dataset| dataset.on_delete != Action::Keep) {
            let planner = RowPlanner::new(policy, identity, dataset, context.day_zero(dataset, times))?;
            steps.push(DatasetStep {
                data,
                planner,
                references_of: &references_of,
                phase: Phase::DayZero { journal: partition, claim, lost },
            });
        }
        if *is_cycle {
            cycle::delete(run, &Vec::from_iter(&steps), None).await?;
        }
        for step in &steps {
            step.run(run).await?;
        }
    }
    settle(run)
}
