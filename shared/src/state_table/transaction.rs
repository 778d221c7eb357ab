//! Collects writes that must happen together or not at all.

use std::sync::Arc;

use super::contract::{Expected, Key, Write};
use super::own_writes::OwnWrites;
use super::record::{Record, Stored, encode};
use super::table::StateTable;
use crate::aws::Pacer;
use crate::base::Result;
use crate::base::keys::random_id;
use crate::stores::RowWrite;

pub struct Transaction<'a> {
    table: &'a StateTable,
    writes: Vec<Write>,
    /// The observer is told of the writes once they have been committed.
    pub(super) observer: Option<Arc<OwnWrites>>,
}

impl StateTable {
    pub fn transaction(&self) -> Transaction<'_> {
        Transaction { table: self, writes: Vec::new(), observer: None }
    }

    /// Commits [`Transaction::save`] alone.
    pub async fn save<R: Record>(&self, stored: &mut Stored<R>) -> Result<()> {
        let mut transaction = self.transaction();
        transaction.save(stored)?;
        transaction.commit().await
    }
}

impl Transaction<'_> {
    /// Writes the record, on condition that nobody has written it since it was read.
    ///
    /// `stored` takes its new revision at once, so it must be read again after a commit that fails.
    pub fn save<R: Record>(&mut self, stored: &mut Stored<R>) -> Result<()> {
        let item = encode(&self.table.keys, &stored.key, &stored.record, random_id()?)?;
        let old = std::mem::replace(&mut stored.revision, item.revision.clone());
        self.add(Write::Put(item, old.map_or(Expected::Nothing, Expected::Revision)));
        Ok(())
    }

    /// Writes the record over whatever is there.
    pub fn put<R: Record>(&mut self, key: &Key, record: &R) -> Result<()> {
        self.add(Write::Put(encode(&self.table.keys, key, record, random_id()?)?, Expected::Anything));
        Ok(())
    }

    /// Deletes the record, on condition that it is as it was read.
    pub fn remove<R>(&mut self, stored: &Stored<R>) {
        self.add(Write::Delete(stored.key.clone(), Some(stored.revision.clone().unwrap_or_default())));
    }

    /// Deletes whatever is there.
    pub fn discard(&mut self, key: &Key) {
        self.add(Write::Delete(key.clone(), None));
    }

    /// Puts changes to the app's rows before all other writes, so that a conflict's positions are those of the rows.
    pub fn start_with(&mut self, writes: Vec<RowWrite>) {
        self.writes.splice(..0, writes.into_iter().map(Write::AppRow));
    }

    pub(super) fn add(&mut self, write: Write) {
        self.writes.push(write);
    }

    /// Fails with `Error::Conflict` if the condition of any write fails.
    pub async fn commit(self) -> Result<()> {
        self.commit_paced(&Pacer::default()).await
    }

    /// Does what [`Self::commit`] does, at the pace of one job.
    pub async fn commit_paced(self, pacer: &Pacer) -> Result<()> {
        self.table.store.commit(&self.writes, pacer).await?;
        if let Some(observer) = self.observer {
            observer.add(self.writes);
        }
        Ok(())
    }
}
