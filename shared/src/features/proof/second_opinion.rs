//! Runs the job that searches every table for traces of the subjects that have had their second sweep.
//!
//! One search serves all of those subjects. Each trace is recorded as a caveat and raises an alarm.
//!
//! No table keeps the others from being searched. A table that the role is known not to be able to read is named and
//! passed over. A table that refuses the search fails the job once the others are done, and is tried again.

use std::collections::HashMap;

use super::traces::{Trace, TraceSearch};
use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::{Error, Fault, Metric, Result, Subject, concurrent};
use crate::features::subjects::{SubjectState, retry_on_conflict};
use crate::features::work::{Job, Run, Work};
use crate::rules::{Cursor, Note, NoteKind};
use crate::runner::{JOB_PREFIX, Step, Stop};
use crate::state_table::{Key, Stored, Swept};
use crate::stores::Reading;

const PARTITION: &str = "TRACES";
const SUBJECTS_AT_ONCE: usize = 16;

/// Queues the job if any subject is waiting to be searched for, and returns the job's partition.
pub async fn queue(app: &Offramp) -> Result<Option<String>> {
    let Some(last) = Swept::last(&app.state).await? else {
        return Ok(None);
    };
    let job = Job::new(Work::SecondOpinion { last }, app.clock.now());
    match app.state.save(&mut Stored::new(Key::new(PARTITION, format!("{JOB_PREFIX}search")), job)).await {
        // A conflict means that the previous search has not finished.
        Ok(()) | Err(Error::Conflict(_)) => Ok(Some(PARTITION.to_owned())),
        Err(error) => Err(error),
    }
}

pub async fn run(run: &mut Run<'_>, last: String) -> Step {
    let app = run.app;
    let scans = run.scans.clone();
    let started = run.job.created_at;
    let swept = Swept::until(&app.state, &last).await?;
    let cycles: HashMap<&Subject, u32> = swept.iter().map(|it| (&it.captured.identity.subject, it.cycle)).collect();
    let mut search =
        run.wait_for(TraceSearch::start(app, &scans, swept.iter().map(|it| &it.captured).collect())).await?;
    let (tables, unreadable) =
        if swept.is_empty() { Default::default() } else { app.engine().searched_tables().await? };
    for table in &tables {
        let Some(cursor) = run.begin(&table.label) else {
            continue;
        };
        let searched = async {
            let mut pages = app.stores().pages(table, Reading::default());
            pages.after = cursor.after;
            while let Some(rows) = pages.next().await? {
                run.wait_for(search.look_through(table, &rows)).await?;
                for (subject, traces) in search.take_traces() {
                    note(app, &subject, cycles[&subject], started, &traces).await?;
                    run.keep_lease().await?;
                }
                if pages.after.is_some() {
                    run.advance(Cursor { after: pages.after.clone(), ..Cursor::default() }).await?;
                }
            }
            Step::Ok(())
        };
        match searched.await {
            // A passing failure keeps the cursor, so that the table's earlier traces are not counted again.
            Err(Stop::Failed(error)) if !matches!(error.fault(), Some(Fault::Rejected | Fault::Invalid)) => {
                return Err(error.into());
            }
            result => run.end(result)?,
        }
    }
    run.settle()?;
    if !unreadable.is_empty() {
        let tables = unreadable.join(", ");
        tracing::warn!(tables, "these tables were not searched, since this role cannot read them");
        let note = Note::new(NoteKind::TablesUnreadable, Some(&tables), None, started);
        let subjects = Vec::from_iter(swept.iter().map(|it| (&it.captured.identity.subject, it.cycle)));
        note_for_all(run, &subjects, &note).await?;
    }
    app.state.delete(&Vec::from_iter(swept.iter().map(|it| it.key.clone()))).await?;
    run.finish(app.state.transaction()).await
}

/// Adds the note to each subject that is still in the given cycle. It takes the place of an earlier copy of itself.
async fn note_for_all(run: &mut Run<'_>, subjects: &[(&Subject, u32)], note: &Note) -> Result<()> {
    let app = run.app;
    let add = |subject, cycle| async move {
        let mut state = SubjectState::read(app, subject).await?;
        if state.tombstone.cycle != cycle {
            return Ok(());
        }
        state.add_note(note.clone())?;
        state.commit().await
    };
    let mut writes = Vec::new();
    for &(subject, cycle) in subjects {
        writes.push(retry_on_conflict(move || add(subject, cycle)));
    }
    run.wait_for(concurrent::all(SUBJECTS_AT_ONCE, writes)).await.map(drop)
}

/// Records the traces from one page of one table. If the page is read again after a crash, its traces count twice.
async fn note(app: &Offramp, subject: &Subject, cycle: u32, started: Time, traces: &[Trace]) -> Result<()> {
    let table = traces.first().map(|trace| trace.table.as_str());
    let rows = traces.iter().map(|trace| trace.rows).sum::<u64>();
    retry_on_conflict(|| async {
        let mut state = SubjectState::read(app, subject).await?;
        if state.tombstone.cycle != cycle {
            return Ok(());
        }
        let is_ours = |it: &&Note| it.note == NoteKind::TraceFound && it.about.as_deref() == table && it.at == started;
        let earlier = state.all_notes().iter().find(is_ours).and_then(|caveat| caveat.count).unwrap_or_default();
        state.add_note(Note::new(NoteKind::TraceFound, table, Some(earlier + rows), started))?;
        tracing::warn!(subject = state.reference, table, rows, "rows still name an erased subject");
        app.metrics.record(Metric::TracesFound, rows);
        state.commit().await
    })
    .await
}
