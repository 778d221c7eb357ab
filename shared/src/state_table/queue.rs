//! Names the queues in the index of due work.

/// The number of index partitions for each queue. One partition takes only 1,000 writes a second.
pub const SHARDS: u32 = 8;

/// A list of items in order of time. The variants' names are stored, so they must not change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DueQueue {
    /// Jobs, by the time at which they are due or their lease ends.
    Job,
    /// Jobs that have failed or keep dying, by the time of their next attempt.
    Failing,
    /// Jobs that wait for a legal hold, by the time of their next attempt.
    Held,
    /// Tombstones of deleted subjects, by the time at which erasure may start.
    Deleted,
    /// Tombstones of subjects that are being erased, by the start of the erasure.
    Erasing,
    /// Tombstones of erased subjects whose identifiers are not yet forgotten, by the end of the erasure.
    Erased,
    /// Rate-limit counters, by the time at which they expire.
    Limit,
    /// Open requests, by the time at which their next deadline raises the alarm.
    OpenRequest,
    /// Closed requests, by the time at which they were received.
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
