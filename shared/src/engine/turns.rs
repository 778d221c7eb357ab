//! Makes erasures take turns if one could make the database refuse another.
//!
//! A trial shows that an erasure can finish in the database as it is at that moment. Suppose that Ana and Ben voted in
//! the same poll, the policy gives their votes to one anonymous user, and a unique index allows one vote for each user.
//! Each trial passes alone, but whoever is erased second is refused half way. So an erasure has the *turn* from before
//! its trial until its last write, and Ben's trial then sees Ana's vote.
//!
//! Most policies give erasures no way to collide, and their erasures run side by side. The catalog is asked about that
//! only when an erasure finds the turn taken, so a lone erasure makes no call for it.
//!
//! The turn is a lock in memory. It does not reach an erasure in another process.

use std::collections::BTreeSet;

use tokio::sync::{Mutex, MutexGuard};

use super::context::Engine;
use super::scans::Scans;
use crate::base::Result;
use crate::model::{Action, Dataset, Operation};
use crate::stores::TableChange;

#[derive(Default)]
pub struct Turns(Mutex<()>);

/// The right to erase while no colliding erasure does. It ends when it is dropped.
pub struct Turn<'a> {
    _guard: Option<MutexGuard<'a, ()>>,
}

impl Turns {
    /// Waits until no erasure that could collide with the caller's is running in this process.
    pub async fn take(&self, engine: Engine<'_>, scans: &Scans) -> Result<Turn<'_>> {
        if let Ok(guard) = self.0.try_lock() {
            return Ok(Turn { _guard: Some(guard) });
        }
        let may_collide = *scans.erasures_may_collide.get_or_try_init(|| engine.erasures_may_collide()).await?;
        Ok(Turn { _guard: if may_collide { Some(self.0.lock().await) } else { None } })
    }
}

impl Engine<'_> {
    /// Looks at the datasets of every kind of subject, since a user's erasure can collide with a workspace's.
    async fn erasures_may_collide(self) -> Result<bool> {
        let changes = Vec::from_iter(self.policy.datasets.iter().filter_map(change_by_erasure));
        for store in self.stores.of_tables() {
            if store.may_collide(&changes).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Returns what an erasure does to the dataset's table, or `None` if it changes no row there.
fn change_by_erasure(dataset: &Dataset) -> Option<TableChange<'_>> {
    let actions = [&dataset.on_delete, &dataset.on_erase];
    let table = dataset.source.table().filter(|_| actions.iter().any(|action| **action != Action::Keep))?;
    let mut change = TableChange { table, edited: BTreeSet::new(), filled: BTreeSet::new() };
    if !actions.contains(&&Action::Delete) {
        for (path, operation) in actions.into_iter().flat_map(Action::operations) {
            change.edited.insert(path.root());
            change.filled.extend(matches!(operation, Operation::Set(_) | Operation::Hash).then(|| path.root()));
        }
    }
    Some(change)
}
