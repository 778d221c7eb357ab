//! What a back end of Offramp's own state must do. `contract_tests.rs` holds each back end to it.

use std::ops::RangeInclusive;

use async_trait::async_trait;

use super::queue::DueQueue;
use crate::aws::Pacer;
use crate::base::Result;
use crate::base::time::Time;
use crate::base::value::Item;
use crate::stores::RowWrite;

/// The name of one item. The items of a partition are ordered by the bytes of their sort keys.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub partition: String,
    pub sort: String,
}

/// One item, as a back end stores it. The back end never looks inside `attributes`, except to add to a counter.
#[derive(Debug, Clone, PartialEq)]
pub struct StateItem {
    pub key: Key,
    /// A random text that changes with each put. A counter has none.
    pub revision: Option<String>,
    /// The item's place in the index of due work, to the second.
    pub due: Option<(DueQueue, Time)>,
    /// The time after which the back end may remove the item. It need not do so promptly.
    pub expires: Option<Time>,
    pub attributes: Item,
}

/// The items of one partition whose sort keys lie between `from` and `to`, both included.
#[derive(Clone, Copy)]
pub struct Range<'a> {
    pub partition: &'a str,
    pub from: &'a str,
    pub to: &'a str,
    pub backwards: bool,
    /// The largest number of items in a page. A page may have fewer.
    pub limit: Option<i32>,
}

/// An entry in the index of due work.
#[derive(Debug, Clone)]
pub struct Due {
    pub key: Key,
    pub at: Time,
}

/// One of the writes in a commit. No two writes of a commit have the same key.
#[derive(Debug, Clone)]
pub enum Write {
    /// Replaces the whole item, or makes it.
    Put(StateItem, Expected),
    /// Deletes the item. If a revision is given, the item must be there and have that revision.
    Delete(Key, Option<String>),
    /// Adds `amount` to the number in the attribute `counter`, which starts at zero, and sets the other attributes.
    Add { key: Key, counter: &'static str, amount: u64, attributes: Item },
    /// Changes one of the app's rows in DynamoDB. A back end that is not in DynamoDB must refuse the commit.
    AppRow(RowWrite),
}

/// What a put expects to find. It also succeeds if the item already has the put's own revision, which means that an
/// earlier try landed and its reply was lost.
#[derive(Debug, Clone)]
pub enum Expected {
    Anything,
    Nothing,
    Revision(String),
}

/// Where Offramp keeps its own items.
///
/// Every read but [`Self::due`] sees all commits that returned before the read began. A back end retries passing
/// failures itself.
#[async_trait]
pub trait StateStore: Send + Sync {
    /// Returns the name by which messages refer to this state.
    fn name(&self) -> &str;

    async fn get(&self, key: &Key) -> Result<Option<StateItem>>;

    /// Returns those of the items that are there, in any order. The keys must differ.
    async fn get_all(&self, keys: &[Key]) -> Result<Vec<StateItem>>;

    /// Returns one page of the range, starting past the sort key `after`, and the sort key to go on from.
    ///
    /// A page may be empty and still have more after it. A page may show some writes of a concurrent commit and not
    /// the others.
    async fn page(&self, range: Range<'_>, after: Option<&str>) -> Result<(Vec<StateItem>, Option<String>)>;

    /// Returns the queue's entries whose time is in `times`, earliest first.
    ///
    /// The index may lag behind the items, so a caller reads an item before it acts on the entry.
    async fn due(&self, queue: DueQueue, times: RangeInclusive<Time>) -> Result<Vec<Due>>;

    /// Makes all of the writes or none. A retry inside this call never adds to a counter twice.
    ///
    /// If conditions fail, the error is `Error::Conflict` with the positions of those writes. A caller sends at most
    /// 100 writes and 4 MB, and no item over 400 KB. `pacer` slows one job down while the back end throttles it.
    async fn commit(&self, writes: &[Write], pacer: &Pacer) -> Result<()>;

    /// Deletes any number of items, with no condition. If it fails, some of them may be gone. The keys must differ.
    async fn delete(&self, keys: &[Key]) -> Result<()>;

    /// Raises the item's number to `floor` if it is lower or missing, adds `amount`, and returns the result.
    ///
    /// This is one atomic step, so two callers never get overlapping parts of the number line.
    async fn reserve(&self, key: &Key, floor: i64, amount: i64) -> Result<i64>;
}

impl Key {
    pub fn new(partition: impl Into<String>, sort: impl Into<String>) -> Self {
        Self { partition: partition.into(), sort: sort.into() }
    }
}

impl<'a> Range<'a> {
    /// Returns the whole partition. Sort keys are printable ASCII, so they all lie between `!` and `~`.
    pub fn all(partition: &'a str) -> Self {
        Self { partition, from: "!", to: "~", backwards: false, limit: None }
    }
}
