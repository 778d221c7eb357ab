//! Says how tombstones, requests, receipts and the other records in a subject's partition are stored.

use std::collections::BTreeSet;

use super::contract::Key;
use super::queue::DueQueue;
use super::record::Record;
use super::schema::{partition_of, reference_in};
use super::table::StateTable;
use crate::base::time::Time;
use crate::base::{Result, Subject};
use crate::rules::{CapturedIdentity, Replays, Request, SignedReceipt, State, Tombstone, Warning};

impl Record for Tombstone {
    const SEALED: bool = false;

    fn due(&self) -> Option<(DueQueue, Time)> {
        match self.state {
            State::Active | State::Restoring => None,
            State::Deleted => Some((DueQueue::Deleted, self.erasure_due()?)),
            State::Erasing => Some((DueQueue::Erasing, self.erasure?.started_at?)),
            State::Erased => Some((DueQueue::Erased, self.erasure.filter(|it| it.forgotten_at.is_none())?.erased_at?)),
        }
    }
}

impl Record for CapturedIdentity {
    const SEALED: bool = true;
    const FORMAT: u32 = 5;
}

impl Record for Replays {
    const SEALED: bool = false;
    const FORMAT: u32 = 5;
}

impl Record for Warning {
    const SEALED: bool = true;
    const FORMAT: u32 = 3;

    fn expires(&self) -> Option<Time> {
        Some(self.lasts_until())
    }
}

impl Record for Request {
    const SEALED: bool = true;

    fn due(&self) -> Option<(DueQueue, Time)> {
        Some(if self.closed_at.is_some() {
            (DueQueue::ClosedRequest, self.received_at)
        } else {
            (DueQueue::OpenRequest, self.alarm_at())
        })
    }
}

impl Record for SignedReceipt {
    const SEALED: bool = true;
}

impl StateTable {
    /// Returns the HMAC that stands for the subject in the state table, in receipts and in logs.
    pub fn reference(&self, subject: &Subject) -> String {
        self.keys.digest("subject", &[&subject.kind, &subject.id])
    }

    /// Returns the references of the subjects that have an item in one of the queues whose sort key `is_wanted`.
    pub async fn subjects_in(&self, queues: &[DueQueue], is_wanted: fn(&str) -> bool) -> Result<BTreeSet<String>> {
        let mut references = BTreeSet::new();
        for queue in queues {
            let entries = self.due(*queue, Time::MIN_UTC..=Time::MAX_UTC).await?;
            let wanted = entries.iter().filter(|entry| is_wanted(&entry.key.sort));
            references.extend(wanted.filter_map(|entry| reference_in(&entry.key.partition)).map(str::to_owned));
        }
        Ok(references)
    }

    /// Reads the subject's tombstone. A subject that has none is active.
    pub async fn tombstone(&self, subject: &Subject) -> Result<Tombstone> {
        self.tombstone_by_reference(&self.reference(subject)).await
    }

    pub async fn tombstone_by_reference(&self, reference: &str) -> Result<Tombstone> {
        let key = Key::new(partition_of(reference), Tombstone::SORT_KEY);
        Ok(self.get(&key).await?.map(|stored| stored.record).unwrap_or_default())
    }
}
