//! Decides what the policy's actions do to each row during one deletion.

use std::collections::BTreeSet;

use super::action::{FixedValues, RowAction, Times};
use super::captured::CapturedIdentity;
use super::change::Change;
use super::identity::Identity;
use super::search::Lookups;
use super::tombstone::Deletion;
use crate::base::Result;
use crate::base::time::Time;
use crate::base::value::Item;
use crate::model::{Action, Dataset, Lookup, Placeholder, Policy, Rule};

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

/// Returns the attributes that a decision on one of the dataset's rows can read, or `None` if it needs the whole row.
///
/// Only a table in PostgreSQL is read in part, since a read from DynamoDB costs the same either way.
pub fn attributes_read(policy: &Policy, dataset: &Dataset) -> Option<BTreeSet<String>> {
    let table = dataset.source.table().filter(|table| table.is_sql() && !dataset.is_profile)?;
    let actions = [&dataset.on_delete, &dataset.on_restore, &dataset.on_erase];
    let edited = actions.into_iter().flat_map(Action::operations).map(|(path, _)| path);
    let copied = actions.into_iter().flat_map(Action::placeholders).filter_map(Placeholder::row_path);
    // Day 0 records claims on the values that rules and memberships go by.
    let of_rules = policy.rules.iter().filter(|rule| rule.table.name == table.name).flat_map(Rule::deciding_paths);
    let members = policy.subjects.values().filter_map(|kind| Some(&kind.members.as_ref()?.of_user));
    let of_members = members.filter(|(name, _)| *name == dataset.name).map(|(_, path)| path);
    let mut attributes = policy.identifying_attributes(table);
    attributes.extend(edited.chain(copied).chain(of_rules).chain(of_members).map(|path| path.root().to_owned()));
    Some(attributes)
}
