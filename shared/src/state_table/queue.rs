//! Names the queues in the index of due work.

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
    const ALL: [Self; 9] = [
        Self::Job,
        Self::Failing,
        Self::Held,
        Self::Deleted,
        Self::Erasing,
        Self::Erased,
        Self::Limit,
        Self::OpenRequest,
        Self::ClosedRequest,
    ];

    /// Returns the name under which a back end stores the queue.
    pub(super) fn name(self) -> String {
        format!("{self:?}")
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|queue| queue.name() == name)
    }
}
