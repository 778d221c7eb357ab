//! Keeps the large objects that day 0 has taken out of their rows, and unlinks them when the journal goes.
//!
//! Suppose that day 0 clears the column that has the number of Ana's scan. Only her journal then leads to the scan, so
//! day 0 leaves the object and records a claim on it. The claim keeps the object even if Ben's row shares it and Ben is
//! erased. A restore puts the number back. An erasure unlinks the object before it removes the journal's entry.

use std::collections::BTreeSet;

use super::context::Engine;
use crate::base::Result;
use crate::base::value::Value;
use crate::model::{Dataset, SqlName};
use crate::rules::Found;
use crate::runner::Attempt;
use crate::state_table::journal::Batch;
use crate::stores::postgres::large_objects::oids_in;
use crate::stores::{HoldGuard, Oids};

impl<'a> Engine<'a> {
    /// Returns the claims on large objects that must be on record before day 0 edits these rows.
    pub async fn claims_on_objects(self, dataset: &Dataset, found: &[Found]) -> Result<BTreeSet<(String, String)>> {
        let Some((table, name)) = dataset.source.table().and_then(|table| Some((table, table.sql_name()?))) else {
            return Ok(BTreeSet::new());
        };
        let edited = dataset.on_delete.operations().iter().map(|(path, _)| path.root()).filter(|_| dataset.undo);
        let values = edited.flat_map(|name| found.iter().filter_map(move |it| Some((name, it.row.get(name)?))));
        let oids = self.objects_among(&table.label, values.collect()).await?;
        Ok(oids.iter().map(|oid| (origin(&name.database), oid.to_string())).collect())
    }

    /// Returns those of the objects that a deletion which can still be undone has claimed.
    pub(super) async fn claimed_objects(self, database: &str, oids: &Oids) -> Result<Oids> {
        let texts = Vec::from_iter(oids.iter().map(u32::to_string));
        let verdicts = self.claimed_for_restore(&origin(database), &Vec::from_iter(&texts)).await?;
        Ok(oids.iter().zip(verdicts).filter_map(|(oid, is_claimed)| is_claimed.then_some(*oid)).collect())
    }

    /// Unlinks the objects that a journal entry has kept, unless a row or another deletion needs them.
    pub async fn unlink_objects_of(
        self,
        attempt: &mut Attempt<'_>,
        batch: &Batch,
        guard: &mut dyn HoldGuard,
    ) -> Result<()> {
        let Some((table, oids)) = self.objects_of(batch).await? else {
            return Ok(());
        };
        attempt.confirm_lease().await?;
        self.stores.databases.unlink_objects(table, &oids, guard).await
    }

    /// Fails if the database would refuse [`Self::unlink_objects_of`].
    pub async fn try_unlinking_objects_of(self, batch: &Batch) -> Result<()> {
        match self.objects_of(batch).await? {
            Some((table, oids)) => Ok(self.stores.databases.try_unlinking(table, &oids).await?),
            None => Ok(()),
        }
    }

    async fn objects_of(self, batch: &Batch) -> Result<Option<(&'a SqlName, Oids)>> {
        let oids = self.objects_among(&batch.table, old_values(batch).collect()).await?;
        Ok(self.policy.table(&batch.table)?.sql_name().zip(Some(oids).filter(|oids| !oids.is_empty())))
    }

    /// Returns the numbers of large objects among these columns' values. `label` names their table.
    async fn objects_among(self, label: &str, mut values: Vec<(&str, &Value)>) -> Result<Oids> {
        values.retain(|(_, value)| !oids_in(value).is_empty());
        if values.is_empty() {
            return Ok(Oids::new());
        }
        let objects = self.stores.databases.large_objects(self.policy.table(label)?).await?;
        values.retain(|(name, _)| objects.as_ref().is_some_and(|objects| objects.are_in(name)));
        Ok(values.into_iter().flat_map(|(_, value)| oids_in(value)).collect())
    }
}

/// Returns whether any of the batch's old values could be the number of a large object. It needs no catalog.
pub fn may_keep_objects(batch: &Batch) -> bool {
    old_values(batch).any(|(_, value)| !oids_in(value).is_empty())
}

/// Returns each value that the batch has saved, with the name of its column.
fn old_values(batch: &Batch) -> impl Iterator<Item = (&str, &Value)> {
    let edits = batch.edited.iter().flat_map(|(_, edits)| edits);
    let deleted = batch.deleted.iter().flatten().map(|(name, value)| (name.as_str(), value));
    edits.filter_map(|edit| Some((edit.path.root(), edit.old.as_ref()?))).chain(deleted)
}

fn origin(database: &str) -> String {
    format!("large objects in {database}")
}
