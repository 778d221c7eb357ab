//! The queues in the index of due work.

/// One partition of an index takes only 1,000 writes a second.
pub const SHARDS: u32 = 8;

/// A list of items by time. The comments say which time. The names of the variants are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DueQueue {
    /// Jobs: when to run it, or when its lease ends.
    Job,
    /// Jobs whose last try failed: the next try.
    Failing,
    /// Jobs that wait for a legal hold: the next look.
    Held,
    /// Tombstones: the purge.
    Deleted,
    /// Tombstones: the start of the erasure.
    Erasing,
    /// Tombstones, until the identifiers are forgotten: the end of the erasure.
    Erased,
    /// Rate-limit counters: their end.
    Limit,
    /// Requests: when their next deadline raises the alarm.
    OpenRequest,
    /// Requests: when they came.
    ClosedRequest,
}

impl DueQueue {
    pub(super) fn shard_for(self, partition: &str) -> String {
        self.shard(partition.bytes().map(u32::from).sum::<u32>() % SHARDS)
    }

    pub(super) fn shard(self, number: u32) -> String {
        format!("{self:?}#{number}")
    }
}
