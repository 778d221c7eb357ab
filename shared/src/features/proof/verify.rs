//! Checks whether any data of an erased subject is left: first with the policy's lookups, then by searching each table.

use indexmap::IndexMap;
use serde::Serialize;

use super::plan::plan_in;
use super::traces::{Trace, TraceSearch};
use crate::app::Offramp;
use crate::base::{Result, Subject};
use crate::engine::Scans;
use crate::features::export;
use crate::features::subjects::SubjectState;
use crate::rules::{CapturedIdentity, Identity, Note, NoteKind, State};
use crate::runner::OnProgress;
use crate::state_table::journal::{self, StoredEntries};
use crate::stores::Reading;

#[derive(Debug, Serialize)]
pub struct Verification {
    pub state: State,
    /// The number of rows or files in each dataset that the erasure should have changed and has not. It is empty if
    /// nothing is left.
    pub left: IndexMap<String, u64>,
    /// Whether only the id could be looked for. The subject's other identifiers are forgotten after `gone_by`.
    pub is_by_id_only: bool,
}

impl Verification {
    pub fn is_clean(&self) -> bool {
        self.state == State::Erased && self.left.is_empty()
    }
}

/// A [`Verification`], together with the results of the search for traces.
#[derive(Debug)]
pub struct Examination {
    /// What the policy's own lookups find.
    pub by_policy: Verification,
    /// The number of rows that the search read, or `None` if no search was made.
    pub rows_searched: Option<u64>,
    /// The PostgreSQL tables that the policy leaves out and that could not be searched.
    pub unreadable_tables: Vec<String>,
    /// The rows that name the subject, and that the policy neither keeps with a basis nor accepts.
    pub traces: Vec<Trace>,
    /// Whether a path of the policy meets a value of the wrong type in a row that still exists.
    pub meets_wrong_type: bool,
    pub notes: Vec<Note>,
}

#[non_exhaustive]
pub enum Depth {
    /// Uses only the policy's lookups.
    Quick,
    /// Also searches every table. After each page, the callback gets the table's name and the number of rows read.
    Full(Option<OnProgress>),
}

/// Runs a full [`examine`]. If the policy's lookups find nothing, `left` lists the traces and wrong types instead.
pub async fn verify(app: &Offramp, subject: &Subject) -> Result<Verification> {
    let Examination { mut by_policy, traces, notes, meets_wrong_type, .. } =
        examine(app, subject, Depth::Full(None)).await?;
    if by_policy.left.is_empty() {
        by_policy.left.extend(traces.into_iter().map(|it| (format!("{} ({})", it.table, it.pattern), it.rows)));
        let blocked = notes.into_iter().filter(|it| meets_wrong_type && it.note == NoteKind::WrongType);
        by_policy.left.extend(blocked.filter_map(|it| it.about.zip(it.count)));
    }
    Ok(by_policy)
}

/// Reads the subject's data afresh, and reports what is left.
pub async fn examine(app: &Offramp, subject: &Subject, depth: Depth) -> Result<Examination> {
    let state = SubjectState::read(app, subject).await?;
    let scans = Scans::default();
    let (plan, leftovers) = plan_in(&state, subject, &scans).await?;
    let mut left: IndexMap<_, _> = plan.datasets.into_iter().map(|it| (it.name, it.erasure.changed())).collect();
    if state.tombstone.has_exports {
        left.insert(export::EARLIER_EXPORTS.to_owned(), export::stored(app, subject).await?.len() as u64);
    }
    left.insert("undo journal".to_owned(), journalled_rows(&state).await?);
    left.retain(|_, count| *count > 0);

    let is_by_id_only = !state.tombstone.is_live() && state.captured.is_none();
    let mut examination = Examination {
        by_policy: Verification { state: state.tombstone.state, left, is_by_id_only },
        rows_searched: None,
        unreadable_tables: Vec::new(),
        traces: Vec::new(),
        meets_wrong_type: leftovers.values().any(|left| left.of_wrong_type > 0),
        notes: state.notes_with(state.current_notes(), &leftovers),
    };
    if let (Depth::Full(on_progress), State::Erased) = (depth, state.tombstone.state) {
        let forgotten = || CapturedIdentity::of(Identity::of(subject), String::new());
        let captured = state.captured.as_ref().map_or_else(forgotten, |captured| captured.record.clone());
        let mut search = TraceSearch::new(app, &scans, [&captured]);
        let mut total = 0;
        let (tables, unreadable) = app.engine().searched_tables().await?;
        examination.unreadable_tables = unreadable;
        for table in &tables {
            let mut pages = app.stores().pages(table, Reading::default());
            while let Some(rows) = pages.next().await? {
                search.look_through(table, &rows).await?;
                total += rows.len() as u64;
                on_progress.iter().for_each(|report| report(&table.label, rows.len() as u64));
            }
        }
        examination.traces = search.take_traces().into_values().flatten().collect();
        examination.rows_searched = Some(total);
        let note = NoteKind::AddressHasOtherOwner;
        if search.has_passed_over_an_address() && examination.notes.iter().all(|it| it.note != note) {
            examination.notes.push(Note::of(note, state.now));
        }
    }
    Ok(examination)
}

/// Counts the rows in the newest entry of each of the subject's journals, including those of earlier cycles.
/// A journal that has only parts of an entry counts as one row.
async fn journalled_rows(state: &SubjectState<'_>) -> Result<u64> {
    let mut rows = 0;
    for cycle in 1..=state.tombstone.cycle {
        let partition = journal::partition(&state.reference, cycle);
        let mut entries = StoredEntries::new(&state.app.state, &partition, None);
        let newest = entries.next().await?;
        rows += newest.map_or(u64::from(entries.has_detached_parts), |entry| entry.rows() as u64);
    }
    Ok(rows)
}
