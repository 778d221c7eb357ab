//! Undoes the edits in one journal, and reads the rows to see whether any of those edits still stands.

use std::collections::HashSet;

use super::hidden::rows_of;
use super::leftovers::add_leftovers;
use super::removal::record_passed_over;
use super::restorable::{self, RestorableRows};
use super::taken::TakenValues;
use crate::app::Offramp;
use crate::base::value::{Item, Path};
use crate::base::{Error, Result};
use crate::engine::{Followed, Journal, Target, Writer};
use crate::features::work::Run;
use crate::model::{Source, Table};
use crate::rules::{Change, Cursor, Deletion, Edited, Leftovers, SignsOfDayZero};
use crate::runner::{Step, Stop};
use crate::state_table::journal::Entry;

/// The journal of one cycle, with the values that must not be given back.
pub struct Undoing<'a> {
    pub cycle: u32,
    pub partition: String,
    pub taken: TakenValues<'a>,
    /// Whether this journal's restore has finished before, and a replay is repeating it.
    pub is_repeat: bool,
}

impl Undoing<'_> {
    /// Undoes the journal as one step. If a hold stops a write, the job waits for the hold and then repeats the step.
    pub async fn run(&self, run: &mut Run<'_>) -> Step {
        if let Some(cursor) = run.begin(&format!("journal {}", self.cycle)) {
            let result = self.undo(run, cursor).await;
            run.end(result)?;
        }
        run.settle()
    }

    async fn undo(&self, run: &mut Run<'_>, cursor: Cursor) -> Step {
        let mut reader = run.app.engine().journal(&self.partition, cursor.chunk);
        loop {
            let entry = run.wait_for(reader.next()).await?;
            record_passed_over(run, &reader.followed);
            let Some(mut entry) = entry else {
                return Ok(());
            };
            if entry.batch.undo {
                self.undo_entry(run, &mut entry, &reader.followed).await?;
            }
            run.advance(Cursor { chunk: entry.position(), ..Cursor::default() }).await?;
        }
    }

    /// Undoes one entry. It restores only the attributes that still hold what day 0 wrote, and recreates no deleted row.
    async fn undo_entry(&self, run: &mut Run<'_>, entry: &mut Entry, followed: &Followed) -> Step {
        let (rows, _) = self.restorable(run, entry).await?;
        let batch = &entry.batch;
        let table = run.app.policy.table(&batch.table)?;
        for (_, column) in followed.retyped.iter().filter(|(label, _)| *label == table.label) {
            check_conversion(table, column, &rows)?;
        }
        let unsure_elements = rows.iter().map(|(row, edits)| Edited::unsure_elements(edits, row)).sum();
        add_leftovers(run, &batch.dataset, Leftovers { unsure_elements, ..Leftovers::default() });
        let targets = Vec::from_iter(rows.into_iter().map(|(row, edits)| Target {
            row,
            decide: Box::new(move |row| Change::edit(self.undo_of(table, &edits, row))),
        }));

        let source = &Source::of(table.clone());
        let journal = Journal::WhenHeld { partition: &self.partition };
        let writer = Writer { engine: run.app.engine(), name: &batch.dataset, source, journal, tally: None };
        let mut hold_check = run.hold_check(&self.taken.subject).through(&batch.dataset);
        if writer.write(run, &mut hold_check, targets).await? > 0 {
            run.set_aside(Stop::Held);
        }
        Ok(())
    }

    async fn restorable(&self, run: &mut Run<'_>, entry: &mut Entry) -> Result<(RestorableRows, Leftovers)> {
        Box::pin(restorable::rows(run, &self.taken.subject, entry, self.is_repeat)).await
    }

    fn undo_of(&self, table: &Table, edits: &[Edited], row: &Item) -> Vec<Edited> {
        self.taken.spare(table, row, Edited::undo(edits, row))
    }

    /// Reads the rows once more, as one step, and returns whether the journal has nothing left to undo in them.
    /// A backup, a failover or a trigger may have brought a mask back while the restore ran. This step also counts the
    /// rows and values that the restore has had to leave.
    pub async fn is_complete(&self, run: &mut Run<'_>) -> Step<bool> {
        let Some(cursor) = run.begin(&format!("last read of journal {}", self.cycle)) else {
            return Ok(true);
        };
        let is_complete = self.read_again(run, cursor).await?;
        if is_complete {
            run.end(Ok(()))?;
        }
        Ok(is_complete)
    }

    async fn read_again(&self, run: &mut Run<'_>, cursor: Cursor) -> Step<bool> {
        let app = run.app;
        let mut masked = HashSet::<(&str, Item, Path)>::new();
        let mut reader = app.engine().journal(&self.partition, cursor.chunk);
        while let Some(mut entry) = run.wait_for(reader.next()).await? {
            if !entry.batch.undo {
                continue;
            }
            let table = app.policy.table(&entry.batch.table)?;
            let (rows, left) = self.restorable(run, &mut entry).await?;
            add_leftovers(run, &entry.batch.dataset, left);
            let datasets = app.policy.datasets.iter().filter(|it| it.source.name() == table.name);
            let is_set_anew = |path: &Path| datasets.clone().any(|it| it.on_restore.edits(path));
            for (row, edits) in rows {
                let place = |edit: &Edited| (table.label.as_str(), table.key_of(&row), edit.path.clone());
                // A value that was edited twice may have begun as what the second edit wrote. The older entry says so.
                for edit in edits.iter().filter(|edit| edit.path.get(&row) == edit.old.as_ref()) {
                    masked.remove(&place(edit));
                }
                masked.extend(self.undo_of(table, &edits, &row).iter().filter(|it| !is_set_anew(&it.path)).map(place));
            }
            // The set is not saved, so the next attempt must start before the entry that first added to it.
            match masked.is_empty() {
                true => run.advance(Cursor { chunk: entry.position(), ..Cursor::default() }).await?,
                false => run.keep_lease().await?,
            }
        }
        Ok(masked.is_empty())
    }

    /// Returns whether the rows are from the time of this journal's deletion, as [`SignsOfDayZero`] judges them.
    pub async fn finds_masks(&self, app: &Offramp, deletion: Deletion) -> Result<bool> {
        let profile = app.policy.profile(&self.taken.subject.kind)?;
        let mut signs = SignsOfDayZero::default();
        let mut reader = app.engine().journal(&self.partition, None);
        while let Some(entry) = reader.next().await? {
            if entry.batch.undo {
                let table = app.policy.table(&entry.batch.table)?;
                for row in rows_of(app.engine(), &entry.batch, Some(app.policy.identifying_attributes(table))).await? {
                    let edits = entry.batch.edits_of(&table.key_of(&row)).unwrap_or_default();
                    let is_profile =
                        profile.source.name() == table.name && profile.selector.is_of(&row, &self.taken.subject.id);
                    signs.add(deletion, is_profile, &row, edits, &self.undo_of(table, edits, &row));
                }
            }
        }
        Ok(signs.show_masks())
    }
}

/// Fails if no row has the mask or the old value in a column whose type has changed. The migration has then probably
/// converted the values in a way of its own, and the masks would pass for the app's later writes.
fn check_conversion(table: &Table, column: &str, rows: &RestorableRows) -> Result<()> {
    let edits = rows.iter().flat_map(|(row, edits)| edits.iter().map(move |edit| (row, edit)));
    let is_recognised =
        |(row, edit): (&Item, &Edited)| [edit.old.as_ref(), edit.new.as_ref()].contains(&edit.path.get(row));
    let verdicts = Vec::from_iter(edits.filter(|(_, edit)| edit.path.root() == column).map(is_recognised));
    if verdicts.is_empty() || verdicts.contains(&true) {
        return Ok(());
    }
    Err(Error::Config(format!(
        "the type of `{0}.{column}` has changed, and no row has the mask that day 0 wrote there. Correct those rows by \
         hand, or give up their earlier values by adding `dropped = [\"{0}.{column}\"]` to [migrations]",
        table.label
    )))
}
