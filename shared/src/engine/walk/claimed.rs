//! Applies the ownership check to the pages of a walk.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::Walk;
use crate::base::Result;
use crate::base::value::Item;
use crate::engine::ownership::OtherSubjects;
use crate::model::{Origin, Prefixes};
use crate::rules::Found;

impl Walk<'_> {
    /// Removes the rows that were found only through a value that someone else claims.
    ///
    /// The check runs after the read, and only for values that found something. If Ben takes a value and then writes a
    /// row under it, a read that finds his row is therefore followed by a check that finds his claim.
    pub(super) async fn without_claimed(&mut self, found: Vec<Found>) -> Result<Vec<Found>> {
        let claimed = self.claimed_values(&found).await?;
        if claimed.iter().all(BTreeSet::is_empty) {
            return Ok(found);
        }
        let mut own = Vec::new();
        for Found { row, lookup } in found {
            let mut binding = self.bindings.get(&*lookup).cloned().unwrap_or_default();
            let mut is_by_address = false;
            for ((placeholder, origin), claimed) in self.checked.iter().zip(&claimed) {
                if binding.get(placeholder).is_some_and(|value| claimed.contains(&Origin::text_of(value))) {
                    binding.remove(placeholder);
                    is_by_address |= origin.is_address();
                }
            }
            // The row is still the subject's if it also matches an unclaimed value, such as the subject's id.
            let rest =
                self.dataset.selector.bind_excluding(&binding, Prefixes::RefuseUnsafe, self.exclusions.known())?;
            match rest.filter(|rest| rest.matches(&row)) {
                Some(rest) => own.push(Found { row, lookup: Arc::new(rest) }),
                None if is_by_address => self.left.shared_by_address += 1,
                None => self.left.shared_by_value += 1,
            }
        }
        Ok(own)
    }

    /// Returns, for each checked placeholder, the values that found these rows and that someone else claims.
    async fn claimed_values(&mut self, found: &[Found]) -> Result<Vec<BTreeSet<String>>> {
        let engine = self.data.engine;
        let identity = self.data.identity;
        let mut claimed = Vec::new();
        let Some(scans) = self.data.scans.clone().filter(|_| !found.is_empty()) else {
            return Ok(claimed);
        };
        for (placeholder, origin) in &self.checked {
            let values = found.iter().filter_map(|found| self.bindings.get(&*found.lookup)?.get(placeholder));
            let values = values.map(Origin::text_of).collect();
            let hides_owner = origin.dataset.filter(|dataset| !dataset.is_profile && !dataset.selector.shows_owner());
            if let Some(parent) = hides_owner.filter(|_| self.own_parents.is_none()) {
                self.own_parents = Some(self.data.walk_keys(parent)?.keys().await?);
            }
            let own_keys = hides_owner.and(self.own_parents.as_ref());
            let mut others = OtherSubjects::new(engine, origin, &identity.subject, own_keys).reaching(self.dataset);
            claimed.push(engine.claimed(&scans, origin, &values, &mut others).await?);
        }
        Ok(claimed)
    }

    async fn keys(mut self) -> Result<HashSet<Item>> {
        let mut keys = HashSet::new();
        while let Some(page) = self.next_page().await? {
            keys.extend(page.found.iter().map(|found| self.dataset.source.key_of(&found.row)));
        }
        Ok(keys)
    }
}
