//! Checks whether any data of an erased subject is left: first with the policy's lookups, then by searching each table.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::Serialize;

use super::plan::plan_in;
use super::remains::{LeftColumn, Remains};
use super::traces::{Kept, Trace, TraceSearch};
use crate::app::Offramp;
use crate::base::{Result, Subject};
use crate::engine::Scans;
use crate::features::export;
use crate::features::subjects::SubjectState;
use crate::model::{SqlName, Table};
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
    /// The rows that name the subject, and that the policy neither means to keep nor accepts.
    pub traces: Vec<Trace>,
    pub scope: Scope,
    /// Whether a path of the policy meets a value of the wrong type in a row that still exists.
    pub meets_wrong_type: bool,
    pub notes: Vec<Note>,
}

/// What the search looked for and where, and what it found beside traces.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Scope {
    /// The kinds of value that were looked for, in words.
    pub searched_for: Vec<String>,
    pub tables_searched: Vec<String>,
    /// A sentence for each value or place that was not searched, apart from the unreadable tables.
    pub skipped: Vec<String>,
    /// The rows that name the subject, and that the policy means to keep or accepts.
    pub kept: Vec<Kept>,
    /// The columns that still hold the subject's data, in the subject's kept rows or in materialized views.
    pub left_columns: Vec<LeftColumn>,
    /// The materialized views that the receipt names, and that still have the subject's data.
    pub stale_views: BTreeSet<String>,
}

#[non_exhaustive]
pub enum Depth {
    /// Uses only the policy's lookups.
    Quick,
    /// Also searches every table. After each page, the callback gets the table's name and the number of rows read.
    Full(Option<OnProgress>),
}

/// Runs a full [`examine`]. If the policy's lookups find nothing, `left` lists what the search has found instead.
pub async fn verify(app: &Offramp, subject: &Subject) -> Result<Verification> {
    let Examination { mut by_policy, traces, scope, notes, meets_wrong_type, .. } =
        examine(app, subject, Depth::Full(None)).await?;
    if by_policy.left.is_empty() {
        by_policy.left.extend(traces.into_iter().map(|it| (format!("{} ({})", it.table, it.pattern), it.rows)));
        by_policy
            .left
            .extend(scope.left_columns.into_iter().map(|it| (format!("{}.{}", it.table, it.column), it.rows)));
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
        scope: Scope::default(),
        meets_wrong_type: leftovers.values().any(|left| left.of_wrong_type > 0),
        notes: state.notes_with(state.current_notes(), &leftovers),
    };
    if let (Depth::Full(on_progress), State::Erased) = (depth, state.tombstone.state) {
        let forgotten = || CapturedIdentity::of(Identity::of(subject), String::new());
        let captured = state.captured.as_ref().map_or_else(forgotten, |captured| captured.record.clone());
        Box::pin(search(&state, &captured, &scans, on_progress, &mut examination)).await?;
    }
    Ok(examination)
}

/// Searches the subject's kept rows and then every table, and adds the results to the examination.
async fn search(
    state: &SubjectState<'_>,
    captured: &CapturedIdentity,
    scans: &Scans,
    on_progress: Option<OnProgress>,
    examination: &mut Examination,
) -> Result<()> {
    let app = state.app;
    let Examination { notes, scope, .. } = examination;
    let stale = notes.iter().filter(|it| it.note == NoteKind::StaleView).filter_map(|it| it.about.clone());
    scope.stale_views = stale.collect();
    let mut remains = Remains::new(&app.policy, captured, scope.stale_views.clone())?;
    remains.look_through_kept_rows(&state.data(&captured.identity, scans)).await?;
    let mut search = TraceSearch::start(app, scans, vec![captured]).await?;
    let (tables, unreadable) = app.engine().searched_tables().await?;
    let mut total = 0;
    for table in &tables {
        let mut pages = app.stores().pages(table, Reading::default());
        while let Some(rows) = pages.next().await? {
            search.look_through(table, &rows).await?;
            remains.look_through(table, &rows);
            total += rows.len() as u64;
            on_progress.iter().for_each(|report| report(&table.label, rows.len() as u64));
        }
    }

    let sought = search.sought(&captured.identity.subject).await?;
    let note = NoteKind::AddressHasOtherOwner;
    if sought.has_lost_an_address && notes.iter().all(|it| it.note != note) {
        notes.push(Note::of(note, state.now));
    }
    // The search has just read these views and columns, so its results replace what the erasure noted about them.
    let is_readable_view =
        |it: &Note| it.note == NoteKind::StaleView && it.about.iter().all(|it| !unreadable.contains(it));
    notes.retain(|it| state.captured.is_none() || !(is_readable_view(it) || it.can_be_checked_again(&app.policy)));
    scope.searched_for = sought.in_words();
    scope.skipped = [sought.skipped.clone(), skipped_places(app, &tables, &unreadable).await?].concat();
    scope.tables_searched = tables.iter().map(|table| table.label.clone()).collect();
    scope.left_columns = remains.into_columns();
    examination.traces = search.take_traces().into_values().flatten().collect();
    let tables_with_data =
        examination.traces.iter().map(|it| &it.table).chain(scope.left_columns.iter().map(|it| &it.table));
    let tables_with_data = BTreeSet::from_iter(tables_with_data);
    scope.stale_views.retain(|view| tables_with_data.contains(view));
    scope.kept = search.into_kept();
    examination.rows_searched = Some(total);
    examination.unreadable_tables = unreadable;
    Ok(())
}

/// Returns a sentence for each kind of place that the search never reads.
async fn skipped_places(app: &Offramp, searched: &[Arc<Table>], unreadable: &[String]) -> Result<Vec<String>> {
    let names = searched.iter().filter_map(|table| table.sql_name()).map(SqlName::qualified);
    let schemas = app.engine().other_schemas(&names.chain(unreadable.iter().cloned()).collect()).await?;
    let hosts = schemas.iter().map(|it| format!("The host's own tables in the schema `{it}` were not searched."));
    let mut skipped = Vec::from_iter(hosts);
    if searched.iter().any(|table| !table.is_sql()) {
        skipped.push("DynamoDB tables that the policy does not declare were not searched.".to_owned());
    }
    if !app.policy.buckets().is_empty() {
        skipped.push("Files were looked for only where the policy's datasets lead, and none was opened.".to_owned());
    }
    for kind in app.policy.subjects.values().filter(|kind| kind.members.is_some()).map(|kind| &kind.name) {
        skipped.push(format!(
            "The rows of each {kind} stay until it is erased itself. The nightly run deletes any that has no member left."
        ));
    }
    Ok(skipped)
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
