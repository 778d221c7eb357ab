//! What every store must do. `contract_tests.rs` holds each one to it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use async_trait::async_trait;
use aws_sdk_dynamodb::types::TransactWriteItem;
use aws_sdk_s3::primitives::ByteStream;

use crate::aws::Pacer;
use crate::base::time::Time;
use crate::base::value::{Item, Path};
use crate::base::{Error, Result};
use crate::policy::{Lookup, Policy, Source, Table};
use crate::rules::{Change, Counts, Found, Search};

#[derive(Clone, Default)]
pub struct Reading {
    /// At most this many rows a page, if that is fewer than usual.
    pub limit: Option<usize>,
    /// This segment of so many, for a scan.
    pub segment: Option<(u32, u32)>,
    /// The attributes that are needed, if not all are.
    pub only: Option<BTreeSet<String>>,
}

impl Reading {
    /// Only what says which row it is, whose it is, and what it leads to.
    pub fn of_keys(policy: &Policy, source: &Source) -> Self {
        Self { only: source.table().map(|table| policy.identifying_attributes(table)), ..Self::default() }
    }
}

/// The rows that meet `filter`, and whose time at `from` is before `than` or is no time.
#[derive(Clone)]
pub struct Older {
    pub filter: Arc<Lookup>,
    pub from: Path,
    pub than: Time,
}

#[derive(Default)]
pub struct Slice {
    pub found: Vec<Found>,
    /// Where to go on. A page can be empty and still have more after it.
    pub more: Option<Item>,
}

/// Rows, and the key to go on from. A page can be empty and still have more after it.
pub type Rows = (Vec<Item>, Option<Item>);

/// A change, with the row as it was when the change was decided on.
#[derive(Clone, Copy)]
pub struct RowChange<'a> {
    pub row: &'a Item,
    pub change: &'a Change,
    /// Whether the record holds its old values or its tally, so that neither may land without the other.
    pub is_recorded: bool,
}

/// What became of a batch. Only `Done` has changed anything.
#[derive(Debug)]
pub enum Applied {
    Done,
    /// The rows at these positions have changed or gone since they were read.
    Stale(Vec<usize>),
    /// The store will never take one of these changes.
    Refused(Error),
    /// The store has been too busy for it, and may take a smaller one.
    Throttled(Error),
    /// One of them would make the store change another row, which is held.
    Held,
}

/// A transaction in a database that cannot share one with the state table.
pub struct Uncommitted<'a> {
    pub database: &'a str,
    pub id: String,
    /// For each change: the edited attributes, as the database spells them.
    pub rows: &'a [Item],
    /// What the database has changed on its own, by table.
    pub cascaded: BTreeMap<String, Counts>,
}

#[async_trait]
pub trait HoldGuard: Send {
    /// Whether any of these rows, which a store would change on its own, is held.
    async fn holds_any(&mut self, table_name: &str, rows: &[Item]) -> Result<bool>;

    /// A dataset in which the policy keeps any of these rows for the subject whose data is being changed.
    async fn keeper_of(&mut self, _table_name: &str, _rows: &[Item]) -> Result<Option<String>> {
        Ok(None)
    }
}

/// The lengths of batches that have at most `most` rows and, unless one is larger alone, at most `bytes`.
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

/// What Offramp writes down about a batch. Each method that saves fails if the writer has lost its lease.
#[async_trait]
pub trait WriteRecord: HoldGuard {
    /// Commits the record in one DynamoDB transaction, which starts with `writes`.
    async fn commit_with(&mut self, writes: Vec<TransactWriteItem>) -> Result<()>;

    /// Comes before changes that cannot share a transaction with the record. None of them may be recorded.
    async fn write_ahead(&mut self) -> Result<()>;

    /// Follows [`Self::write_ahead`], once the changes have landed.
    fn landed(&mut self);

    /// Comes before a transaction of the store's own is committed. It saves the old values, and how to learn its end.
    async fn announce(&mut self, _: Uncommitted<'_>) -> Result<()> {
        self.write_ahead().await
    }

    /// Follows [`Self::announce`], once the transaction is committed.
    async fn confirm(&mut self) -> Result<()> {
        self.landed();
        Ok(())
    }

    fn pacer(&self) -> &Pacer;
}

/// Why a listed file cannot be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unavailable {
    Missing,
    /// It must first be restored from cold storage.
    Archived,
}

/// Something about a table or a bucket that Offramp cannot work with.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Obstacle {
    /// Its key has several partition or sort attributes. [`Description`] leaves it out.
    CompositeIndex(String),
    NoTransactions,
    /// Files are copied to this bucket, and deletions by version are not.
    ReplicatedTo(String),
}

/// A table or a bucket, as its store has it.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Description {
    /// As a policy would declare it. `None` for a bucket.
    pub table: Option<Table>,
    /// Those that are being built or removed.
    pub unready_indexes: Vec<String>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Backup {
    pub name: Option<String>,
    pub made_at: Option<Time>,
    pub expires_at: Option<Time>,
}

/// A kind of place for the app's data. A file is handled as a row that has its key in `FILE_KEY`.
#[async_trait]
pub trait Store: Send + Sync {
    /// A page of the rows that may meet the search's key condition, as the table has them now.
    /// Going on from the key that it gives misses no row that was there all along.
    async fn find(&self, source: &Source, search: &Search, after: Option<&Item>, reading: &Reading) -> Result<Rows>;

    /// Like [`Self::find`], for every row.
    async fn scan(&self, source: &Source, after: Option<&Item>, reading: &Reading) -> Result<Rows>;

    /// Like [`Self::scan`], but it may leave out the rows that are among none of `wanted`.
    async fn scan_for(
        &self,
        source: &Source,
        _wanted: &[Older],
        after: Option<&Item>,
        reading: &Reading,
    ) -> Result<Rows> {
        self.scan(source, after, reading).await
    }

    /// The rows that are there now, in the order of `keys`, each once.
    async fn get(&self, source: &Source, keys: &[Item]) -> Result<Vec<Item>>;

    /// A file's bytes, or why there are none.
    async fn open(&self, _source: &Source, _key: &str) -> Result<Result<ByteStream, Unavailable>> {
        Ok(Err(Unavailable::Missing))
    }

    /// The lengths of the batches in which [`Self::apply`] takes these changes, in order.
    /// A batch that shares a transaction with its record has at most `most`.
    fn batches(&self, source: &Source, changes: &[RowChange], most: usize) -> Vec<usize>;

    /// Makes one batch of changes, to rows that differ. A change lands only if what it rests on is as it was read,
    /// and only with or after the record. No change makes a row anew.
    async fn apply(&self, source: &Source, changes: &[RowChange<'_>], record: &mut dyn WriteRecord) -> Result<Applied>;

    /// Fails if there is no such table or bucket.
    async fn describe(&self, name: &str) -> Result<Description>;

    /// The lookup once for each other spelling that the store takes as equal to one of its values, and has.
    async fn respellings(&self, _source: &Source, _lookup: &Lookup) -> Result<Vec<Lookup>> {
        Ok(Vec::new())
    }

    /// Every table, whether or not a policy names it.
    async fn table_names(&self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// The attribute by which the store itself deletes rows.
    async fn expiry_attribute(&self, _name: &str) -> Result<Option<String>> {
        Ok(None)
    }

    /// How far back point-in-time recovery goes, if it is on.
    async fn recovery_days(&self, _name: &str) -> Result<Option<u32>> {
        Ok(None)
    }

    async fn obstacles(&self, _name: &str) -> Result<Vec<Obstacle>> {
        Ok(Vec::new())
    }

    async fn backups(&self, _name: &str) -> Result<Vec<Backup>> {
        Ok(Vec::new())
    }
}
