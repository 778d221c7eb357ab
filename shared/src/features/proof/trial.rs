//! Tries a sample of an erasure's changes in PostgreSQL, and rolls them back.

use std::collections::BTreeSet;

use serde::Serialize;

use super::plan::Outlook;
use crate::app::Offramp;
use crate::base::{Result, Subject};
use crate::engine::{Ordered, Scans};
use crate::features::subjects::SubjectState;
use crate::rules::{DeletionContext, RowPlanner, Times};
use crate::stores::{Findings, TrialStep};

const ROWS_PER_DATASET: usize = 100;

#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Trial {
    pub rows: usize,
    /// Whether the sample holds all of the erasure's changes. If it does not, errors about rows that are still referred
    /// to are ignored, because the rows outside the sample would still refer to their parents.
    pub is_whole: bool,
    /// The database's errors. Each starts with the name of its dataset.
    pub refusals: Vec<String>,
    pub written_by_triggers: BTreeSet<String>,
}

/// Runs the trial. Returns `None` if the erasure would change nothing in PostgreSQL.
pub async fn try_out(app: &Offramp, subject: &Subject) -> Result<Option<Trial>> {
    if !app.policy.tables.values().any(|table| app.stores().of_table(table).tries_changes()) {
        return Ok(None);
    }
    let state = SubjectState::read(app, subject).await?;
    let scans = Scans::default();
    let Outlook { captured, times, now, .. } = Outlook::of(&state, subject).await?;
    let context = DeletionContext { captured: &captured, deletion: times, now, hash_key: "" };
    let data = state.data(&captured.identity, &scans);
    let mut hold_check = app.engine().hold_check(Some(subject), &scans);
    let Ordered { datasets, unlinking } = app.engine().in_order(&subject.kind).await?;

    let mut steps = Vec::new();
    let mut is_whole = true;
    for dataset in unlinking.iter().chain(datasets) {
        let Some(table) = dataset.source.table().filter(|table| app.stores().of_table(table).tries_changes()) else {
            continue;
        };
        let planner =
            RowPlanner::new(&app.policy, &captured.identity, dataset, context.erasure(dataset, Times::Accept))?;
        let mut walk = data.walk(dataset)?;
        let mut changes = Vec::new();
        while changes.len() <= ROWS_PER_DATASET
            && let Some(page) = walk.next_page().await?
        {
            changes.extend(
                page.found
                    .into_iter()
                    .filter_map(|it| planner.change(&it.lookup, &it.row).map(|change| (it.row, change))),
            );
        }
        is_whole &= changes.len() <= ROWS_PER_DATASET;
        changes.truncate(ROWS_PER_DATASET);
        steps.extend((!changes.is_empty()).then_some(TrialStep { dataset: &dataset.name, table, changes }));
    }

    let mut findings = Findings::default();
    for store in app.stores().of_tables() {
        store.try_out(&steps, &mut hold_check, &mut findings).await?;
    }
    let refusals = findings.refusals.iter().filter(|it| is_whole || !it.is_by_foreign_key);
    Ok((!steps.is_empty()).then(|| Trial {
        rows: steps.iter().map(|step| step.changes.len()).sum(),
        is_whole,
        refusals: refusals.map(|it| format!("{}: {}", it.dataset, it.error)).collect(),
        written_by_triggers: findings.written_by_triggers,
    }))
}
