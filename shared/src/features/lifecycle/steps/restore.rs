//! Runs a restore, which undoes the journal's edits, applies `on_restore`, and then reads the rows once more.
//!
//! A replay repeats earlier restores in the same way, from their journals. For an active subject it does so at once.
//! If Ana has deleted her account again, her rows must stay masked, so the work waits for her next restore. That
//! restore undoes its own journal first, and then the earlier journals.

use super::dataset::{DatasetStep, Phase};
use super::references::{capture, settle};
use super::removal::note_passed_over;
use super::taken;
use super::undo::Undoing;
use crate::base::{Actor, Error, Result};
use crate::features::subjects::SubjectState;
use crate::features::work::{Letter, Run};
use crate::model::{Action, Dataset};
use crate::outside::processors::Event;
use crate::rules::{CapturedIdentity, DeletionContext, Note, NoteKind, Restored, RowPlanner};
use crate::runner::Step;
use crate::state_table::{SavedReferences, journal};

/// How often one attempt undoes the journals. If masks still come back after that, the job fails and is retried later.
const ROUNDS_PER_ATTEMPT: u32 = 2;

/// A restore that is to be made or repeated, with its journal.
struct Restoring<'a> {
    restored: Restored,
    undoing: Undoing<'a>,
}

pub async fn run(run: &mut Run<'_>, actor: Actor) -> Step {
    let mut state = SubjectState::of(run)?;
    let (captured, deletion) = state.deletion()?;
    let restored = Restored { captured, deletion, at: run.job.created_at };
    let cycle = run.job.cycle.saturating_sub(1);
    let own = Restoring::of(run, &state, (cycle, restored.clone()), false).await?;
    let identity = &own.restored.captured.identity.clone();
    bring_back(run, &mut state, Some(own)).await?;

    state.tombstone.finish_restore();
    state.audit("account_restored", &actor, &[])?;
    state.transaction.discard(&state.key(CapturedIdentity::SORT_KEY));
    state.transaction.remove(&run.job);
    state.discard_cycle(&identity.subject, cycle, Some(restored))?;
    state.notify(identity, Event::Restored)?;
    state.mail(identity, Letter::Restored)?;
    Ok(state.commit().await?)
}

/// Repeats the restores that a replay has asked for. It sends no mail, and tells no processor.
pub async fn repeat(run: &mut Run<'_>) -> Step {
    let mut state = SubjectState::of(run)?;
    bring_back(run, &mut state, None).await?;
    state.transaction.remove(&run.job);
    Ok(state.commit().await?)
}

/// Makes the job's `own` restore, repeats the earlier restores that need it, and adds the notes to `state`.
async fn bring_back<'a>(run: &mut Run<'a>, state: &mut SubjectState<'_>, own: Option<Restoring<'a>>) -> Step {
    // A description from before a migration could lead the old values into a new column that has an old name.
    run.app.databases.forget_relations();
    let mut restores = Vec::from_iter(own);
    for restoring in &restores {
        restoring.undoing.run(run).await?;
    }
    for (cycle, restored) in state.repeatable_restores() {
        if state.replays.has(cycle) {
            let earlier = Restoring::of(run, state, (cycle, restored), true).await?;
            if earlier.is_needed(run, state).await? {
                earlier.undoing.run(run).await?;
                restores.push(earlier);
            }
        }
    }
    state.end_replays();
    let Some(newest) = restores.first() else {
        return Ok(());
    };
    for round in 1.. {
        newest.apply_on_restore(run, state).await?;
        if are_complete(run, &restores).await? {
            break;
        }
        let progress = &mut run.job.progress;
        progress.steps.clear();
        progress.current = None;
        progress.leftovers.clear();
        progress.pass += 1;
        if round == ROUNDS_PER_ATTEMPT {
            let cause = "the masks of day 0 keep coming back: something is still writing them to this subject's rows";
            return Err(Error::Incomplete(cause.to_owned()).into());
        }
        for restoring in &restores {
            restoring.undoing.run(run).await?;
        }
    }
    Ok(newest.add_notes(run, state).await?)
}

async fn are_complete(run: &mut Run<'_>, restores: &[Restoring<'_>]) -> Step<bool> {
    for restoring in restores {
        if !restoring.undoing.is_complete(run).await? {
            return Ok(false);
        }
    }
    Ok(true)
}

impl<'a> Restoring<'a> {
    async fn of(
        run: &mut Run<'a>,
        state: &SubjectState<'_>,
        (cycle, mut restored): (u32, Restored),
        is_repeat: bool,
    ) -> Result<Self> {
        let engine = run.app.engine();
        let captured = &mut restored.captured;
        captured.follow_migrations(engine.policy)?;
        engine.check_captured(captured).await?;
        engine.drop_taken_contacts(&mut captured.identity).await?;
        let taken = taken::since_day_zero(run, captured).await?;
        let partition = journal::partition(&state.reference, cycle);
        Ok(Self { restored, undoing: Undoing { cycle, partition, taken, is_repeat } })
    }

    /// Returns whether a backup has brought back the masks that this earlier restore removed, and records the answer.
    async fn is_needed(&self, run: &mut Run<'_>, state: &mut SubjectState<'_>) -> Result<bool> {
        let app = run.app;
        let cycle = self.undoing.cycle;
        if state.replays.asked.remove(&cycle) {
            if run.wait_for(self.undoing.finds_masks(app, self.restored.deletion)).await? {
                state.replays.needed.insert(cycle);
            }
            let mut transaction = app.state.transaction();
            transaction.put(&state.replays.key, &state.replays.record)?;
            run.record(transaction).await?;
        }
        Ok(state.replays.needed.contains(&cycle))
    }

    async fn apply_on_restore(&self, run: &mut Run<'_>, state: &SubjectState<'_>) -> Step {
        let policy = &run.app.policy;
        let Restored { captured, deletion, at } = &self.restored;
        let identity = &captured.identity;
        let job = (run.job.ordinal, run.job.progress.pass);
        let saved = SavedReferences::passing(&state.reference, self.undoing.cycle, job);
        let references_of = |_: &Dataset| saved.clone();
        let mut datasets = policy.children_first(&identity.subject.kind);
        datasets.retain(|dataset| dataset.on_restore != Action::Keep);
        let data = &state.data(identity, &run.scans);
        capture(run, data, &datasets, &references_of).await?;
        let context = DeletionContext { captured, deletion: *deletion, now: *at, hash_key: &captured.seed };
        let phase = Phase::Restore { journal: &self.undoing.partition };
        for dataset in datasets {
            let planner = RowPlanner::new(policy, identity, dataset, context.restore(dataset))?;
            DatasetStep { data, planner, references_of: &references_of, phase }.run(run).await?;
        }
        settle(run)
    }

    /// Adds a note for each thing that the restore did not give back.
    async fn add_notes(&self, run: &mut Run<'_>, state: &mut SubjectState<'_>) -> Result<()> {
        let taken = &self.undoing.taken;
        let data = &state.data(&self.restored.captured.identity, &run.scans);
        for attribute in taken.missing_from(run.app).await? {
            state.add_note(Note::new(NoteKind::NotGivenBack, Some(&attribute), None, state.now))?;
        }
        for (dataset, count) in run.wait_for(taken.stranded(data)).await? {
            state.add_note(Note::new(NoteKind::Stranded, Some(&dataset), Some(count), state.now))?;
        }
        for (dataset, left) in &run.job.progress.leftovers {
            left.notes(dataset, state.now).try_for_each(|note| state.add_note(note))?;
        }
        note_passed_over(run, state)
    }
}
