//! Decides what the policy's actions do to each row during one deletion.

use super::action::{FixedValues, RowAction, Times};
use super::captured::CapturedIdentity;
use super::change::Change;
use super::identity::Identity;
use super::search::Lookups;
use super::tombstone::Deletion;
use crate::base::Result;
use crate::base::time::Time;
use crate::base::value::Item;
use crate::model::{Action, Dataset, Lookup, Policy};

pub struct DeletionContext<'a> {
    pub captured: &'a CapturedIdentity,
    pub deletion: Deletion,
    /// The value of `{now}` in a restore or an erasure. On day 0, `{now}` is always the time of the deletion.
    pub now: Time,
    pub hash_key: &'a str,
}

impl<'a> DeletionContext<'a> {
    pub fn day_zero(&self, dataset: &'a Dataset, times: Times) -> RowAction<'a> {
        self.action(&[(&dataset.on_delete, self.deletion.deleted_at)], times)
    }

    pub fn restore(&self, dataset: &'a Dataset) -> RowAction<'a> {
        self.action(&[(&dataset.on_restore, self.now)], Times::Overwrite)
    }

    /// Returns the erasure's action. It includes day 0's, so that a surviving row is masked even if day 0 missed it.
    pub fn erasure(&self, dataset: &'a Dataset, times: Times) -> RowAction<'a> {
        self.action(&[(&dataset.on_delete, self.deletion.deleted_at), (&dataset.on_erase, self.now)], times)
    }

    fn action(&self, actions: &[(&'a Action, Time)], times: Times) -> RowAction<'a> {
        let restore_by = Some(self.deletion.restore_by);
        let seed = &*self.captured.seed;
        let hash_key = self.hash_key;
        let with_values: Vec<_> = actions
            .iter()
            .map(|(action, now)| (*action, FixedValues { now: *now, restore_by, seed, hash_key }))
            .collect();
        RowAction::new(&with_values, Some(&self.captured.identity), times)
    }
}

/// Decides what becomes of each row of a dataset.
pub struct RowPlanner<'a> {
    pub dataset: &'a Dataset,
    pub action: RowAction<'a>,
    /// The lookups of the subject's profile, which this dataset must skip. A dataset that deletes a whole partition
    /// would otherwise delete the profile too, but the profile has the hold flag and must go last.
    profile: Lookups,
}

impl<'a> RowPlanner<'a> {
    pub fn new(policy: &Policy, identity: &Identity, dataset: &'a Dataset, action: RowAction<'a>) -> Result<Self> {
        let mut profile = Lookups::default();
        let own = policy.profile(&dataset.kind)?;
        if action.deletes() && !dataset.is_profile && own.source.place() == dataset.source.place() {
            identity.lookups_in(policy, own, &Item::new())?.into_iter().for_each(|lookup| profile.add(lookup));
        }
        Ok(Self { dataset, action, profile })
    }

    /// Returns the change to make, or `None` if the row needs no change or no longer matches `lookup`.
    pub fn change(&self, lookup: &Lookup, row: &Item) -> Option<Change> {
        if !lookup.matches(row) || self.profile.matching(row).is_some() {
            return None;
        }
        let change = self.action.change(self.dataset.source.table().map(AsRef::as_ref), row, lookup)?;
        Some(change.resting_on(lookup.paths()))
    }
}
