//! The restore job: play the journal backwards, then apply `on_restore`.

use super::dataset::{Judge, Stage, Treat, capture};
use crate::aws::get_rows;
use crate::base::value::Item;
use crate::base::{Actor, Subject};
use crate::engine::{Cursor, Journal, Shield, Target, Writer};
use crate::features::subjects::{Case, Dossier};
use crate::features::work::Letter;
use crate::outside::processors::Event;
use crate::policy::{Action, Dataset, Source};
use crate::rules::{Change, Edited, Tombstone};
use crate::runner::{Job, Run, Step, Work};
use crate::state_table::Shelf;
use crate::state_table::journal::{self, Batch, Reader};

pub async fn run(run: &mut Run<'_>, actor: Actor) -> Step {
    let (policy, mut dossier) = (&run.app.policy, Dossier::of(run)?);
    let (mut case, deletion) = dossier.deletion()?;
    case.identity.drop_taken_addresses(run.app).await?;
    let (identity, cycle) = (&case.identity, run.job.cycle.saturating_sub(1));
    let partition = &journal::partition(&dossier.reference, cycle);

    if let Some(cursor) = run.begin("the journal") {
        let result = undo(run, &identity.subject, partition, cursor).await;
        run.end(result)?;
        run.settle()?;
    }

    let shelf = Shelf::passing(&dossier.reference, cycle, run.job.ordinal);
    let shelves = |_: &Dataset| shelf.clone();
    let mut datasets = policy.children_first(&identity.subject.kind);
    datasets.retain(|dataset| dataset.on_restore != Action::Keep);
    capture(run, identity, &datasets, &shelves).await?;
    let stage = Stage { case: &case, deletion, now: run.job.created_at, hash_key: &case.seed };
    for dataset in datasets {
        let judge = Judge::new(policy, identity, dataset, stage.restore(dataset))?;
        Treat { identity, judge, shelves: &shelves, journal: Journal::WhenHeld { partition } }.as_step(run).await?;
    }
    run.settle()?;

    let Tombstone { cycle: new_cycle, has_exports, audit, .. } = dossier.tombstone.record.clone();
    dossier.tombstone.record = Tombstone { cycle: new_cycle, has_exports, audit, ..Tombstone::default() };
    dossier.audit("account_restored", &actor, &[])?;
    dossier.changes.discard(&dossier.key(Case::SORT_KEY))?;
    dossier.changes.remove(&run.job)?;
    dossier.queue(
        &format!("{}discard#{cycle}", Job::PREFIX),
        Work::Discard { subject: identity.subject.clone(), cycle },
    )?;
    dossier.notify(identity, Event::Restored)?;
    dossier.mail(identity, Letter::Restored)?;
    Ok(dossier.commit().await?)
}

async fn undo(run: &mut Run<'_>, subject: &Subject, partition: &str, cursor: Cursor) -> Step {
    let mut reader = Reader::new(&run.app.state, partition, cursor.chunk);
    while let Some(entry) = reader.next().await? {
        if entry.batch.undo {
            undo_batch(run, subject, partition, &entry.batch).await?;
        }
        run.advance(Cursor { chunk: entry.position(), ..Cursor::default() }).await?;
    }
    Ok(())
}

/// Puts back only what still holds our value. A row that has gone stays gone.
async fn undo_batch(run: &mut Run<'_>, subject: &Subject, partition: &str, batch: &Batch) -> Step {
    let table = run.app.policy.table(&batch.table)?;
    let keys: Vec<Item> = batch.edited.iter().map(|(key, _)| key.clone()).collect();
    let mut targets = Vec::new();
    for row in get_rows(run.app, table, &keys).await? {
        if let Some(edits) = batch.edits_of(&table.key_of(&row)) {
            targets.push(Target { row, decide: Box::new(|row| Change::edit(Edited::undo(edits, row))) });
        }
    }
    let source = &Source::Rows { table: table.clone(), index: None };
    let writer = Writer { name: &batch.dataset, source, journal: Journal::WhenHeld { partition }, tally: None };
    let mut shield = Shield::for_subject(run.app, subject, &run.flagged);
    writer.write(run, &mut shield, targets).await.map(drop)
}
