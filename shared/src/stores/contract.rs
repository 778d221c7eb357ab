//! Defines the contract that every store implements. `contract_tests.rs` tests each store against it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::BoxStream;

use super::schema::{ForeignKey, Listed, Outline, TableChange};
use crate::aws::Pacer;
use crate::base::time::Time;
use crate::base::value::{Item, Path, Value};
use crate::base::{Error, Result};
use crate::model::{Lookup, Policy, Source, Table};
use crate::rules::{Change, Counts, Effect, Found, Search};

/// The options for reading a page. A store may ignore `limit` and `only`, as S3 does.
#[derive(Clone, Default)]
pub struct Reading {
    /// The largest number of rows in a page. It cannot raise the store's own limit.
    pub limit: Option<usize>,
    /// The segment of a parallel scan to read, as its number from 0 and the total number of segments.
    pub segment: Option<(u32, u32)>,
    /// The attributes that the caller needs. `None` means all of them.
    pub only: Option<BTreeSet<String>>,
}

impl Reading {
    /// Returns options that read only the attributes that identify a row, name its owner or lead to other rows.
    pub(crate) fn keys_only(policy: &Policy, source: &Source) -> Self {
        Self { only: source.table().map(|table| policy.identifying_attributes(table)), ..Self::default() }
    }
}

/// A selection of the rows that meet `filter` and whose attribute `from` is earlier than `than` or is not a valid time.
#[derive(Clone)]
pub struct Older {
    pub filter: Arc<Lookup>,
    pub from: Path,
    pub than: Time,
}

/// How much a search for other spellings may cost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Respelling {
    /// Search only where the schema provides for it, because anyone can cause this search.
    IfIndexed,
    /// Read the whole table if there is no other way.
    Always,
}

/// One page of a search's results.
#[derive(Default)]
pub struct Slice {
    pub found: Vec<Found>,
    /// The cursor for the next page, or `None` after the last page. An empty page may still have a cursor.
    pub more: Option<Item>,
}

/// A page of rows, and the cursor for the next page. An empty page may still have a cursor.
pub type Rows = (Vec<Item>, Option<Item>);

/// A change, with the row as it was when the change was decided on.
#[derive(Clone, Copy)]
pub struct RowChange<'a> {
    pub source: &'a Source,
    pub row: &'a Item,
    pub change: &'a Change,
    /// Whether the record holds the row's old values or counts it in a tally. If so, the change and the record must
    /// take effect together or not at all.
    pub is_recorded: bool,
    /// Whether a restore or a hold needs the old values. If so, the large objects that they name must stay.
    pub is_preserved: bool,
}

/// A conditional change to one row in DynamoDB, which is committed in the same transaction as its record.
#[derive(Debug, Clone)]
pub struct RowWrite {
    pub table: Arc<Table>,
    pub key: Item,
    /// The values that the row must still have. `None` means that the attribute must be absent.
    pub expected: Vec<(Path, Option<Value>)>,
    pub effect: Effect,
}

/// The numbers of some large objects in one PostgreSQL database.
pub type Oids = BTreeSet<u32>;

/// The bytes of a file, piece by piece.
pub type FileBody = BoxStream<'static, Result<Bytes>>;

/// The result of applying a batch. Every variant except `Done` means that nothing was changed.
#[derive(Debug)]
pub enum Applied {
    Done,
    /// The rows at these positions have changed or gone since they were read.
    Stale(Vec<usize>),
    /// The store rejects at least one of the changes. The writer halves the batch to find out which.
    Refused(Error),
    /// The store was too busy for the batch, and may accept a smaller one.
    Throttled(Error),
    /// The app has locked at least one of the rows, or the table.
    Locked(Error),
    /// One of the changes would cascade to a row that is under a legal hold.
    Held,
}

/// An open database transaction that has made a batch's changes. It cannot include writes to the state table.
pub struct Uncommitted<'a> {
    pub database: &'a str,
    /// A text by which a later attempt can ask the database whether it committed.
    pub id: String,
    /// The edited attributes of each change, in the form in which the database stores them.
    pub rows: &'a [Item],
    /// The number of rows that foreign keys cascaded to, by table.
    pub cascaded: BTreeMap<String, Counts>,
}

/// The status of an earlier transaction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CommitStatus {
    Committed,
    /// The transaction was rolled back, or the database does not know it, as after a restore from a backup. The caller
    /// must read the rows to find out what took effect.
    NotCommitted,
    StillOpen,
}

/// The checks that a store must make before it lets a change reach other rows or large objects.
#[async_trait]
pub trait HoldGuard: Send {
    /// Returns the attributes of this table's rows that the other methods read.
    fn attributes_read(&self, _table_name: &str) -> BTreeSet<String> {
        BTreeSet::new()
    }

    /// Returns `false` if no row at all is held, so that the store need not read rows to ask about them.
    async fn may_hold(&mut self) -> Result<bool> {
        Ok(true)
    }

    /// Returns whether any of these rows is under a legal hold.
    async fn holds_any(&mut self, table_name: &str, rows: &[Item]) -> Result<bool>;

    /// Returns the name of a dataset in which the policy keeps any of these rows for the subject being processed.
    ///
    /// If there is such a dataset, the store must not let a cascade delete the rows.
    async fn keeper_of(&mut self, _table_name: &str, _rows: &[Item]) -> Result<Option<String>> {
        Ok(None)
    }

    /// Returns those of the database's large objects that an open deletion needs for its restore.
    async fn claimed_objects(&mut self, _database: &str, _oids: &Oids) -> Result<Oids> {
        Ok(Oids::new())
    }
}

/// Splits rows of these sizes into consecutive batches, and returns the length of each batch.
///
/// A batch has at most `most` rows and at most `bytes` bytes. A row larger than `bytes` gets a batch of its own.
pub fn cut(sizes: impl Iterator<Item = usize>, most: usize, bytes: usize) -> Vec<usize> {
    let mut lengths = Vec::new();
    let mut total = 0;
    for size in sizes {
        total += size;
        match lengths.last_mut().filter(|length| **length < most && total <= bytes) {
            Some(length) => *length += 1,
            None => {
                lengths.push(1);
                total = size;
            }
        }
    }
    lengths
}

/// Offramp's record of one batch: its journal entry, its tally and the job's progress.
///
/// [`Store::apply`] must use the record in one of three ways:
///
/// - If the changes can share a DynamoDB transaction with the record, it calls [`Self::commit_with`].
/// - If the store has its own transactions, it calls [`Self::announce`], commits, and calls [`Self::confirm`].
/// - Otherwise it calls [`Self::write_ahead`], makes the changes, and calls [`Self::landed`].
///
/// Each method that saves fails if the job has lost its lease. The store must then commit no further change.
#[async_trait]
pub trait WriteRecord: HoldGuard {
    /// Commits `writes` and the record in one DynamoDB transaction.
    ///
    /// `writes` come first in the transaction, so a position in [`Error::Conflict`] that is less than their number is
    /// an index into `writes`.
    async fn commit_with(&mut self, writes: Vec<RowWrite>) -> Result<()>;

    /// Confirms that the job still has its lease. Call it before making changes outside any transaction.
    ///
    /// It saves no old values and no tally, so none of the changes may have [`RowChange::is_recorded`] set.
    async fn write_ahead(&mut self) -> Result<()>;

    /// Counts the changes as made. Call it after [`Self::write_ahead`], once all of the changes have succeeded.
    fn landed(&mut self);

    /// Saves the old values and the transaction's id. Call it just before committing the store's own transaction.
    ///
    /// After a crash, the next attempt uses the id to find out whether the transaction committed.
    async fn announce(&mut self, _: Uncommitted<'_>) -> Result<()> {
        self.write_ahead().await
    }

    /// Completes the record. Call it after [`Self::announce`], once the store's transaction has committed.
    async fn confirm(&mut self) -> Result<()> {
        self.landed();
        Ok(())
    }

    /// Returns the pacer that bulk deletions must use.
    fn pacer(&self) -> &Pacer;
}

/// Why a listed file cannot be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unavailable {
    Missing,
    /// The file must first be restored from cold storage.
    Archived,
}

/// Something about a table or a bucket that Offramp cannot work with.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Obstacle {
    /// The index with this name has several partition or sort attributes. [`Description`] leaves the index out.
    CompositeIndex(String),
    /// The table has multi-Region strong consistency, which does not support transactions.
    NoTransactions,
    /// Files are replicated to this bucket. Deletions by version are not replicated, so the copies would remain.
    ReplicatedTo(String),
}

/// A store's description of a table or a bucket.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Description {
    /// The table as a policy would declare it, or `None` for a bucket.
    pub table: Option<Table>,
    /// The names of the indexes that are being built or removed.
    pub unready_indexes: Vec<String>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Backup {
    pub name: Option<String>,
    pub made_at: Option<Time>,
    pub expires_at: Option<Time>,
}

/// A kind of storage for the app's data, such as DynamoDB, PostgreSQL or S3.
///
/// A store reads and changes rows. It knows nothing about jobs, holds or retention rules. A file is treated as a row
/// whose attribute `FILE_KEY` holds the file's key.
#[async_trait]
pub trait Store: Send + Sync {
    /// Reads a page of the rows that meet the search's key condition, starting after the cursor `after`.
    ///
    /// The page may include rows that do not match, because the caller tests each row again. Each row must have its
    /// current values, even if it was found through an index that lags.
    ///
    /// Following the cursors to the end must return every matching row that existed throughout. A cursor must still
    /// work after it has been saved as JSON.
    async fn find(&self, source: &Source, search: &Search, after: Option<&Item>, reading: &Reading) -> Result<Rows>;

    /// Reads a page of all rows, with the same guarantees as [`Self::find`].
    ///
    /// The segments of a scan must together return each row once. A store that cannot scan in parallel returns every
    /// row in segment 0 and none in the other segments.
    async fn scan(&self, source: &Source, after: Option<&Item>, reading: &Reading) -> Result<Rows>;

    /// Reads a page as [`Self::scan`] does, but may leave out rows that no entry of `wanted` selects.
    async fn scan_for(
        &self,
        source: &Source,
        _wanted: &[Older],
        after: Option<&Item>,
        reading: &Reading,
    ) -> Result<Rows> {
        self.scan(source, after, reading).await
    }

    /// Reads the current rows with these keys, in the order of `keys`. Missing rows and repeated keys are skipped.
    ///
    /// `only` names the attributes that the caller needs, beside the key. A store may return more.
    async fn get(&self, source: &Source, keys: &[Item], only: Option<&BTreeSet<String>>) -> Result<Vec<Item>>;

    /// Opens a file for reading. The inner error says that the file is missing or archived.
    async fn open(&self, _source: &Source, _key: &str) -> Result<Result<FileBody, Unavailable>> {
        Ok(Err(Unavailable::Missing))
    }

    /// Splits changes to one table or bucket into consecutive batches that [`Self::apply`] accepts, and returns the length of each batch.
    ///
    /// A batch that is applied in a transaction must have at most `most` changes. A bulk deletion may have more.
    fn batches(&self, changes: &[RowChange], most: usize) -> Vec<usize>;

    /// Applies one batch from [`Self::batches`]. The caller ensures that no two changes are to the same row.
    ///
    /// A store that has foreign keys also takes a batch of any size that spans the tables of one database. It then
    /// deletes all of the rows at once, so that they may refer to each other in any way.
    ///
    /// The store must guarantee the following:
    ///
    /// - A change takes effect only if the attributes in its conditions still have the values that were read.
    ///   Otherwise the result is [`Applied::Stale`]. A deletion that depends only on the key needs no such check.
    /// - A change takes effect only together with its record or after it, as [`WriteRecord`] describes.
    /// - A change never creates a row. An edit to a row that has been deleted must not bring the row back.
    ///
    /// After an `Err`, the caller must assume that any of the changes may have taken effect.
    async fn apply(&self, changes: &[RowChange<'_>], record: &mut dyn WriteRecord) -> Result<Applied>;

    /// Describes a table or a bucket. Fails if it does not exist.
    async fn describe(&self, source: &Source) -> Result<Description>;

    /// Returns whether the store says that there is no such table or bucket. After any other failure it is `false`.
    async fn is_missing(&self, _source: &Source) -> bool {
        false
    }

    /// Returns a copy of the lookup for each other letter case in which the table has the lookup's address.
    ///
    /// For example, a row may hold `Ana@example.com` when the lookup has `ana@example.com`. A store that cannot search
    /// without regard to case returns none.
    async fn respellings(&self, _source: &Source, _lookup: &Lookup, _how: Respelling) -> Result<Vec<Lookup>> {
        Ok(Vec::new())
    }

    /// Returns what the store's schema says about the table. It must be cheap for a table that has just been read.
    async fn outline(&self, _table: &Table) -> Result<Outline> {
        Ok(Outline::default())
    }

    /// Returns every foreign key that refers to one of `tables`. Tables of other stores are passed over.
    async fn foreign_keys_into(&self, _tables: &[&Table]) -> Result<Vec<ForeignKey>> {
        Ok(Vec::new())
    }

    /// Returns whether nothing but a foreign key could refuse a deletion in these tables: no trigger, rule or missing
    /// right. Tables of other stores are passed over.
    async fn deletes_freely(&self, _tables: &[&Table]) -> Result<bool> {
        Ok(true)
    }

    /// Returns whether such changes to some rows could make the store refuse such changes to other rows, as a trigger
    /// or a unique index can. Tables of other stores are passed over.
    async fn may_collide(&self, _changes: &[TableChange<'_>]) -> Result<bool> {
        Ok(false)
    }

    /// Returns the app's tables that are not among `declared`, if the store can tell the app's tables from all others.
    async fn undeclared_tables(&self, _declared: &[&Table]) -> Result<Vec<Listed>> {
        Ok(Vec::new())
    }

    /// Returns the name of the database in which changes to this table can be tried, or `None` if they cannot be.
    fn trial_scope<'t>(&self, _: &'t Table) -> Option<&'t str> {
        None
    }

    /// Returns the attribute by which the store itself expires the table's rows, if there is one.
    async fn expiry_attribute(&self, _name: &str) -> Result<Option<String>> {
        Ok(None)
    }

    /// Returns how many days point-in-time recovery goes back, or `None` if it is off or the store cannot tell.
    async fn recovery_days(&self, _name: &str) -> Result<Option<u32>> {
        Ok(None)
    }

    /// Returns the settings of the table or bucket that Offramp cannot work with.
    async fn obstacles(&self, _name: &str) -> Result<Vec<Obstacle>> {
        Ok(Vec::new())
    }

    /// Returns the table's backups, as far as the store can list them.
    async fn backups(&self, _name: &str) -> Result<Vec<Backup>> {
        Ok(Vec::new())
    }
}
