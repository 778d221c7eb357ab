//! Day 0: hide and mask the subject's rows, with their old values in the journal.

use super::dataset::{Judge, Stage, Treat, capture};
use crate::base::Error;
use crate::engine::Journal;
use crate::features::requests::{Ending, Kind};
use crate::features::subjects::Dossier;
use crate::outside::processors::Event;
use crate::policy::{Action, Dataset};
use crate::rules::Times;
use crate::runner::{Run, Step, Stop, Work};
use crate::state_table::{Shelf, journal};

pub async fn run(run: &mut Run<'_>, hash_key: String, is_replay: bool) -> Step {
    let result = treat_all(run, &hash_key, is_replay).await;
    let mut dossier = Dossier::of(run)?;
    let (case, deletion) = dossier.deletion()?;
    match result {
        Ok(()) => dossier.close_requests(&[Kind::Deletion], Ending::Done)?,
        Err(stop @ (Stop::OutOfTime | Stop::Failed(Error::Conflict(_)))) => return Err(stop),
        // Erasure does whatever day 0 could not, so nothing here may keep it waiting.
        Err(_) if dossier.now >= deletion.purge_at => {}
        Err(stop) => return Err(stop),
    }
    for (dataset, counts) in &run.job.progress.counts {
        *dossier.tombstone.day_zero.entry(dataset.clone()).or_default() += *counts;
    }
    if !is_replay {
        dossier.notify(&case.identity, Event::DayZeroDone)?;
    }
    let due = dossier.tombstone.erasure_due().unwrap_or(deletion.purge_at);
    dossier.hand_over(run, Work::Purge, due)?;
    Ok(dossier.commit().await?)
}

async fn treat_all(run: &mut Run<'_>, hash_key: &str, is_replay: bool) -> Step {
    let (policy, dossier) = (&run.app.policy, Dossier::of(run)?);
    let (mut case, deletion) = dossier.deletion()?;
    case.catch_up(run).await?;
    if is_replay {
        case.identity.drop_taken_addresses(run.app).await?;
    }
    let (identity, reference, cycle, job) = (&case.identity, &dossier.reference, run.job.cycle, run.job.ordinal);
    let datasets = policy.children_first(&identity.subject.kind);

    let shelves = |dataset: &Dataset| match dataset.day_zero_loses_references() {
        true => Shelf::lasting(reference, cycle),
        false => Shelf::passing(reference, cycle, job),
    };
    let mut wanted = datasets.clone();
    wanted.retain(|dataset| {
        let is_cut_off = |parent| policy.dataset(parent).is_ok_and(Dataset::day_zero_loses_references);
        dataset.on_delete != Action::Keep || dataset.parent().is_some_and(is_cut_off)
    });
    capture(run, identity, &wanted, &shelves).await?;

    let stage = Stage { case: &case, deletion, now: deletion.deleted_at, hash_key };
    let times = if is_replay { Times::Accept } else { Times::Overwrite };
    let partition = &journal::partition(reference, cycle);
    for dataset in datasets {
        if dataset.on_delete != Action::Keep {
            let judge = Judge::new(policy, identity, dataset, stage.day_zero(dataset, times))?;
            let journal = Journal::Always { partition, undo: dataset.undo };
            Treat { identity, judge, shelves: &shelves, journal }.as_step(run).await?;
        }
    }
    run.settle()
}
