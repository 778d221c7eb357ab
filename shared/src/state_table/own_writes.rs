//! Remembers what one worker has committed to a partition, so that the runner need not read the partition again.
//!
//! # Which read and write are skipped
//!
//! The runner normally reads a partition again after each wave of jobs, to learn what is ready next. When one job ran
//! alone, that read would almost always return the old items plus the job's own writes. So the runner applies those
//! writes to its copy instead. If the job handed over to a fenced successor, the runner also skips the write that
//! takes the successor's lease, and the successor's first checkpoint takes it.
//!
//! ```text
//! without:  read, lease, purge, hand over, read, lease, erase (checkpoint, ...)
//! with:     read, lease, purge, hand over,              erase (checkpoint, ...)
//! ```
//!
//! `Partition::observe` attaches an [`OwnWrites`] to a transaction. Once the commit has succeeded, the transaction
//! reports its puts and deletes, with their new revisions. `Partition::with_own_writes` applies them to the copy.
//!
//! # When the read is skipped
//!
//! `run_waves`, in `runner/waves.rs`, sets `last_alone` and skips the read only if all of these hold:
//!
//! 1. The wave had exactly one job, and that job succeeded. After an error or a conflict, a write may have landed
//!    without being reported, or someone else has written, so the runner reads again.
//! 2. Every other job in the copy was waiting for a future time. So no other worker had a job to run here.
//! 3. `Jobs::is_self_contained` is true for the job: all of its writes to the partition are observed, and no kind of
//!    job ever waits for it.
//!
//! # Why this is safe
//!
//! The copy can still be out of date, because a command, such as a restore, may write at any time. But a fresh read
//! can be out of date a moment later too, so the runner never relies on a copy being current. Three things could go
//! wrong, and each is prevented in another way.
//!
//! **The worker could act on an old state.** Every save of a job or a tombstone is conditional on the revision in the
//! copy. If a command has replaced the job or changed the tombstone, that save fails, and the runner reads again.
//!
//! **Two workers could run the successor.** Until its first checkpoint, the successor is due and has no lease, so
//! another worker may take it. Both workers start from the same revision, so only the first save succeeds. The other
//! worker has not changed the app's data, because a fenced job saves a checkpoint with or before each change. A job
//! that is not fenced, or that has another key than the finished job, always takes its lease before it starts.
//!
//! **A new job could be overlooked.** The copy lacks any job that a command has added since the read. But that command
//! runs the job itself, or puts the partition on the queue. The one exception would be a new job that had
//! to wait for the one that ran here, and condition 3 rules that out. If the command dies first, the worker's timer
//! finds the job in the index of due work.
//!
//! One harmless effect remains: the runner may return a list of jobs that lacks a command's latest change.
//!
//! # Example
//!
//! A worker finishes Ana's purge, which hands over to her erasure. The worker starts the erasure from its copy. Just
//! then Ben, an operator, restores her account, which replaces the erasure job. The worker's first checkpoint names a
//! revision that is gone, so it fails before any row changes. If the erasure had saved its first change's checkpoint
//! first, Ben's write would have failed instead, and he would have been told that the erasure has started.

use super::contract::Write;
use super::contract::{Key, StateItem};
use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The written items by sort key. `None` means that the item was deleted.
type Items = BTreeMap<String, Option<StateItem>>;

/// The last committed write to each item of one partition, since the partition's copy was last brought up to date.
pub struct OwnWrites {
    partition: String,
    items: Mutex<Items>,
}

impl OwnWrites {
    pub fn new(partition: &str) -> Self {
        Self { partition: partition.to_owned(), items: Mutex::default() }
    }

    /// Notes the puts and deletes of a committed transaction that fall in this partition.
    /// An addition to a counter is ignored, because the write does not show the resulting item.
    pub fn add(&self, writes: Vec<Write>) {
        for write in writes {
            let (Key { partition, sort }, item) = match write {
                Write::Put(item, _) => (item.key.clone(), Some(item)),
                Write::Delete(key, _) => (key, None),
                Write::Add { .. } | Write::AppRow(_) => continue,
            };
            if partition == self.partition {
                self.items().insert(sort, item);
            }
        }
    }

    /// Returns the noted writes, and forgets them.
    pub fn take(&self) -> Items {
        std::mem::take(&mut self.items())
    }

    fn items(&self) -> MutexGuard<'_, Items> {
        self.items.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
