//! Enforces rate limits with counters, each of which is named by an HMAC of the action and the caller.

use serde::{Deserialize, Serialize};

use super::contract::Key;
use super::queue::DueQueue;
use super::record::{Record, Stored};
use super::table::StateTable;
use super::transaction::Transaction;
use crate::base::time::{Period, Time};
use crate::base::{Deadline, Error, Refusal, Result, concurrent};

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Counter {
    used: u32,
    until: Time,
}

impl Record for Counter {
    const SEALED: bool = false;

    fn due(&self) -> Option<(DueQueue, Time)> {
        Some((DueQueue::Limit, self.until))
    }

    fn expires(&self) -> Option<Time> {
        Some(self.until)
    }
}

/// A use that the limit allows, and that has not been saved yet.
pub(crate) struct Use {
    counter: Stored<Counter>,
    most: u32,
    period: Period,
}

/// The limit on how often one caller may do one action.
pub struct Limit<'a> {
    table: &'a StateTable,
    key: Key,
}

impl<'a> Limit<'a> {
    pub(crate) fn new(table: &'a StateTable, action: &str, caller: &str) -> Self {
        Self { table, key: Key::new(format!("LIMIT#{}", table.keys.digest("limit", &[action, caller])), "LIMIT") }
    }

    /// Takes one of the `most` uses that each `period` allows. If none is left, refuses and says how long to wait.
    pub async fn take(&self, most: u32, period: Period) -> Result<()> {
        self.confirm(self.check(most, period).await?).await
    }

    /// Checks that a use is left, without writing. [`Self::confirm`] then saves the use.
    pub(crate) async fn check(&self, most: u32, period: Period) -> Result<Use> {
        let now = self.table.clock.now();
        let fresh = Counter { used: 0, until: period.after(now) };
        let stored = self.table.get(&self.key).await?;
        let mut counter = stored.unwrap_or_else(|| Stored::new(self.key.clone(), fresh.clone()));
        if counter.until <= now {
            counter.record = fresh;
        }
        if counter.used >= most {
            let retry_after = (counter.until - now).num_seconds().unsigned_abs();
            let detail = format!("This was asked for too often. Try again in {retry_after} seconds.");
            return Err(Refusal::RateLimited { retry_after }.because(detail));
        }
        counter.used += 1;
        Ok(Use { counter, most, period })
    }

    /// Saves the use, and checks again after a conflict.
    /// Each conflict means that another request took a use, so the loop ends at the latest when none is left.
    pub(crate) async fn confirm(&self, mut checked: Use) -> Result<()> {
        loop {
            match self.table.save(&mut checked.counter).await {
                Err(Error::Conflict(_)) => checked = self.check(checked.most, checked.period).await?,
                done => return done,
            }
        }
    }

    /// Adds a write to `transaction` that uses the limit up until `until`. A time that has come frees the limit.
    pub(crate) fn exhaust(&self, transaction: &mut Transaction, until: Time) -> Result<()> {
        transaction.put(&self.key, &Counter { used: u32::MAX, until })
    }
}

/// Deletes the counters that have expired, and returns how many it deleted.
pub async fn prune(table: &StateTable, deadline: Deadline) -> Result<u64> {
    let expired = table.due(DueQueue::Limit, Time::MIN_UTC..=table.clock.now()).await?;
    let removals = expired.iter().map(|due| remove_if_expired(table, &due.key, deadline)).collect();
    Ok(concurrent::all(16, removals).await?.into_iter().map(u64::from).sum())
}

async fn remove_if_expired(table: &StateTable, key: &Key, deadline: Deadline) -> Result<bool> {
    if deadline.has_passed() {
        return Ok(false);
    }
    let Some(counter) = table.get::<Counter>(key).await?.filter(|counter| counter.until <= table.clock.now()) else {
        return Ok(false);
    };
    let mut transaction = table.transaction();
    transaction.remove(&counter);
    match transaction.commit().await {
        // The counter has been used again since it was read.
        Err(Error::Conflict(_)) => Ok(false),
        done => done.map(|()| true),
    }
}
