//! Brings back one row that the app itself marked as deleted.

use async_trait::async_trait;

use crate::app::Offramp;
use crate::aws::Pacer;
use crate::base::value::{Item, Path, Value};
use crate::base::{Actor, Error, Refusal, Result, Subject};
use crate::engine::Scans;
use crate::features::subjects::{SubjectState, current_identity, retry_on_conflict};
use crate::model::{Dataset, Table};
use crate::rules::{Change, Edited, Found, State};
use crate::stores::RowWrite;
use crate::stores::{Applied, HoldGuard, RowChange, WriteRecord};

/// Returns the keys of the subject's rows that carry the dataset's `deleted_marker`.
pub async fn deleted_rows(app: &Offramp, subject: &Subject, dataset: &str) -> Result<Vec<Item>> {
    let (dataset, table, marker) = marked_dataset(app, subject, dataset)?;
    let rows = marked(&SubjectState::read(app, subject).await?, subject, dataset, marker).await?;
    Ok(rows.iter().map(|found| table.key_of(&found.row)).collect())
}

/// Clears the marker of the subject's row with this key.
pub async fn undelete(app: &Offramp, subject: &Subject, dataset: &str, key: &Item, actor: &Actor) -> Result<()> {
    let (dataset, table, marker) = marked_dataset(app, subject, dataset)?;
    retry_on_conflict(|| async {
        let mut state = SubjectState::read(app, subject).await?;
        let rows = marked(&state, subject, dataset, marker).await?;
        let missing = || Refusal::NotFound.because(format!("No such row of `{}` is marked as deleted.", dataset.name));
        let Found { row, lookup } = rows.iter().find(|found| table.key_of(&found.row) == *key).ok_or_else(missing)?;
        let old = marker.get(row).cloned();
        let new = matches!(old, Some(Value::Bool(_))).then_some(Value::Bool(false));
        let change = Change::edit(vec![Edited { path: marker.clone(), old, new }]).ok_or_else(missing)?;
        let changes = [RowChange {
            source: &dataset.source,
            row,
            change: &change.resting_on(lookup.paths()),
            is_recorded: true,
            is_preserved: false,
        }];
        state.audit("row_undeleted", actor, &[("dataset", dataset.name.clone())])?;
        let mut record = AuditRecord { state: Some(state), pacer: Pacer::default() };
        match app.stores().of(&dataset.source).apply(&changes, &mut record).await? {
            Applied::Done => Ok(()),
            Applied::Stale(places) => Err(Error::Conflict(places)),
            Applied::Refused(error) | Applied::Throttled(error) | Applied::Locked(error) => Err(error),
            Applied::Held => Err(Refusal::Busy.because("Clearing this marker would change other rows too.")),
        }
    })
    .await
}

fn marked_dataset<'a>(app: &'a Offramp, subject: &Subject, name: &str) -> Result<(&'a Dataset, &'a Table, &'a Path)> {
    let dataset = app.policy.dataset(name)?;
    match (dataset.source.table(), &dataset.deleted_marker) {
        (Some(table), Some(marker)) if dataset.kind == subject.kind => Ok((dataset, table, marker)),
        _ => Err(Refusal::BadRequest.because(format!(
            "Rows of `{name}` cannot be undeleted. The dataset must belong to a {} and have a `deleted_marker`.",
            subject.kind
        ))),
    }
}

async fn marked(state: &SubjectState<'_>, subject: &Subject, dataset: &Dataset, marker: &Path) -> Result<Vec<Found>> {
    if state.tombstone.state != State::Active {
        return Err(Refusal::AccountDeleted.because(format!(
            "The {} is {}. Restore it first.",
            subject.noun(),
            state.tombstone.state
        )));
    }
    let identity = current_identity(state.app, state, subject).await?;
    let mut walk = state.data(&identity, &Scans::default()).walk(dataset)?;
    let mut rows = Vec::new();
    while let Some(page) = walk.next_page().await? {
        rows.extend(
            page.found.into_iter().filter(|found| marker.get(&found.row).is_some_and(|it| it.as_flag() != Some(false))),
        );
    }
    Ok(rows)
}

/// The audit event of an undeletion. It commits only if the subject's state has not changed since it was read.
struct AuditRecord<'a> {
    state: Option<SubjectState<'a>>,
    pacer: Pacer,
}

#[async_trait]
impl HoldGuard for AuditRecord<'_> {
    /// Treats every other row as held, because clearing a marker must not change other rows.
    async fn holds_any(&mut self, _: &str, _: &[Item]) -> Result<bool> {
        Ok(true)
    }
}

#[async_trait]
impl WriteRecord for AuditRecord<'_> {
    async fn commit_with(&mut self, writes: Vec<RowWrite>) -> Result<()> {
        let mut state = self.state.take().ok_or(Error::Conflict(Vec::new()))?;
        state.transaction.start_with(writes);
        state.commit().await
    }

    async fn write_ahead(&mut self) -> Result<()> {
        self.commit_with(Vec::new()).await
    }

    fn landed(&mut self) {}

    fn pacer(&self) -> &Pacer {
        &self.pacer
    }
}
