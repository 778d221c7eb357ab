//! Runs the restore job, which undoes the journal's edits and then applies `on_restore`.

use super::dataset::{DatasetStep, Phase};
use super::leftovers::{add_leftovers, unsure_elements};
use super::references::{capture, settle};
use super::taken::{self, TakenValues};
use crate::base::Actor;
use crate::base::value::Item;
use crate::engine::{Journal, Target, Writer};
use crate::features::subjects::SubjectState;
use crate::features::work::{Letter, Run};
use crate::model::{Action, Dataset, Source};
use crate::outside::processors::Event;
use crate::rules::{CapturedIdentity, Change, Cursor, DeletionContext, Edited, Leftovers, Note, NoteKind, RowPlanner};
use crate::runner::Step;
use crate::state_table::SavedReferences;
use crate::state_table::journal::{self, Batch};

pub async fn run(run: &mut Run<'_>, actor: Actor) -> Step {
    let policy = &run.app.policy;
    let mut state = SubjectState::of(run)?;
    let (mut captured, deletion) = state.deletion()?;
    run.app.engine().drop_taken_contacts(&mut captured.identity).await?;
    let taken = &taken::since_day_zero(run, &mut captured).await?;
    let identity = &captured.identity;
    let cycle = run.job.cycle.saturating_sub(1);
    let partition = &journal::partition(&state.reference, cycle);

    if let Some(cursor) = run.begin("the journal") {
        let result = undo(run, taken, partition, cursor).await;
        run.end(result)?;
        run.settle()?;
    }

    let saved = SavedReferences::passing(&state.reference, cycle, (run.job.ordinal, run.job.progress.pass));
    let references_of = |_: &Dataset| saved.clone();
    let mut datasets = policy.children_first(&identity.subject.kind);
    datasets.retain(|dataset| dataset.on_restore != Action::Keep);
    let data = &state.data(identity, &run.scans);
    capture(run, data, &datasets, &references_of).await?;
    let context = DeletionContext { captured: &captured, deletion, now: run.job.created_at, hash_key: &captured.seed };
    for dataset in datasets {
        let planner = RowPlanner::new(policy, identity, dataset, context.restore(dataset))?;
        DatasetStep { data, planner, references_of: &references_of, phase: Phase::Restore { journal: partition } }
            .run(run)
            .await?;
    }
    settle(run)?;

    for attribute in taken.missing_from(run.app).await? {
        state.add_note(Note::new(NoteKind::NotGivenBack, Some(&attribute), None, state.now))?;
    }
    for (dataset, count) in run.wait_for(taken.stranded(data)).await? {
        state.add_note(Note::new(NoteKind::Stranded, Some(&dataset), Some(count), state.now))?;
    }
    for (dataset, left) in &run.job.progress.leftovers {
        left.notes(dataset, state.now).try_for_each(|note| state.add_note(note))?;
    }
    state.tombstone.finish_restore();
    state.audit("account_restored", &actor, &[])?;
    state.transaction.discard(&state.key(CapturedIdentity::SORT_KEY));
    state.transaction.remove(&run.job);
    state.discard_cycle(&identity.subject, cycle)?;
    state.notify(identity, Event::Restored)?;
    state.mail(identity, Letter::Restored)?;
    Ok(state.commit().await?)
}

async fn undo(run: &mut Run<'_>, taken: &TakenValues<'_>, partition: &str, cursor: Cursor) -> Step {
    let mut reader = run.app.engine().journal(partition, cursor.chunk);
    while let Some(entry) = reader.next().await? {
        if entry.batch.undo {
            undo_batch(run, taken, partition, &entry.batch).await?;
        }
        run.advance(Cursor { chunk: entry.position(), ..Cursor::default() }).await?;
    }
    Ok(())
}

/// Undoes one batch. It restores only the attributes that still hold what day 0 wrote, and recreates no deleted row.
async fn undo_batch(run: &mut Run<'_>, taken: &TakenValues<'_>, partition: &str, batch: &Batch) -> Step {
    let table = run.app.policy.table(&batch.table)?;
    let keys: Vec<Item> = batch.edited.iter().map(|(key, _)| key.clone()).collect();
    let mut targets = Vec::new();
    for row in run.app.stores().get_rows(table, &keys).await? {
        if let Some(edits) = batch.edits_of(&table.key_of(&row)) {
            targets.push(Target {
                row,
                decide: Box::new(|row| Change::edit(taken.spare(table, row, Edited::undo(edits, row)))),
            });
        }
    }
    let unsure_elements = unsure_elements(Some(table), batch, &targets);
    add_leftovers(run, &batch.dataset, Leftovers { unsure_elements, ..Leftovers::default() });

    let source = &Source::of(table.clone());
    let writer = Writer {
        engine: run.app.engine(),
        name: &batch.dataset,
        source,
        journal: Journal::WhenHeld { partition },
        tally: None,
    };
    let mut hold_check = run.hold_check(&taken.subject).through(&batch.dataset);
    writer.write(run, &mut hold_check, targets).await.map(drop)
}
