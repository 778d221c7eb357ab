//! Gathers all of the values that a dataset has under `not`, before a walk reads the dataset's first row.
//!
//! Suppose that Ana's books are found with `shelf_id = { not = "{shelves.id}" }`. A book must then be on none of her
//! shelves, so every page of her shelves is read first, and so is every saved reference to a shelf that has gone.

use std::collections::BTreeSet;

use super::{Exclusions, SubjectData};
use crate::base::value::Item;
use crate::base::{Refusal, Result};
use crate::engine::parents::{Chunks, Parents};
use crate::model::{Action, Condition, Dataset, Placeholder, Term};

/// The most excluded values in one group of lookups. Each lookup has a copy of them all, so this bounds memory.
const MOST_VALUES: usize = 500_000;

impl<'a> Exclusions<'a> {
    pub(super) fn new(saved: Option<Chunks<'a>>) -> Self {
        Self { saved, is_read: false, conditions: None }
    }

    /// Returns the conditions that keep the values out, or `None` if some of the values are unknown.
    pub(super) fn known(&self) -> Option<&[Condition<Term>]> {
        self.conditions.as_deref()
    }

    /// Reads the values, unless an earlier call has done so.
    pub(super) async fn read(&mut self, data: &SubjectData<'a>, dataset: &'a Dataset) -> Result<()> {
        // A walk without the ownership check must find all that could be the subject's, so it goes by what is known.
        if !self.is_read && (data.scans.is_none() || are_known(data, dataset)) {
            let parents = self.parent_values(data, dataset).await?;
            self.conditions = Some(data.identity.exclusions(data.engine.policy, dataset, &parents)?);
        }
        self.is_read = true;
        Ok(())
    }

    /// Refuses to add a lookup to a group that has this many, if their copies of the values would be too large.
    pub(super) fn check_size(&self, dataset: &Dataset, lookups: usize) -> Result<()> {
        let values = self.conditions.iter().flatten().map(|it| it.test.operands().len().max(1)).sum::<usize>();
        if lookups * values <= MOST_VALUES {
            return Ok(());
        }
        Err(Refusal::TooLarge.because(format!(
            "`{}` has {values} values under `not` for each of over {lookups} parent rows, which is too many. Find its \
             rows by the subject's id, and use the parent only under `not`.",
            dataset.name
        )))
    }

    /// Returns the values that `not` takes from each parent row, without duplicates.
    async fn parent_values(&mut self, data: &SubjectData<'a>, dataset: &'a Dataset) -> Result<Vec<Item>> {
        let Some(parent) = dataset.parent().filter(|_| dataset.excludes_by_parent()) else {
            return Ok(Vec::new());
        };
        let parent = data.engine.policy.dataset(parent)?;
        let paths = BTreeSet::from_iter(dataset.selector.excluded().into_iter().filter_map(|it| match it {
            Placeholder::Reference { path, .. } if dataset.is_of_parent(it) => Some(path.to_string()),
            _ => None,
        }));
        let wanted = |references: Item| Item::from_iter(references.into_iter().filter(|(it, _)| paths.contains(it)));
        let mut values = BTreeSet::new();
        // The ownership check is skipped, because a parent row that may be the subject's must keep its rows out too.
        let mut walk = Box::new(SubjectData { scans: None, ..data.clone() }.walk_keys(parent)?);
        while let Some(page) = walk.next_page().await? {
            values.extend(page.found.iter().map(|found| wanted(parent.references(&found.row))));
        }
        // A job's own references may last for only one pass, so the references of the whole deletion are read as well.
        let lasting = match &data.parents {
            Parents::Captured(saved) | Parents::Both(saved) => Some(Chunks::new(saved, parent, None)),
            Parents::Live => None,
        };
        for mut chunks in self.saved.take().into_iter().chain(lasting) {
            while let Some((_, references)) = chunks.next(data.engine).await? {
                values.extend(references.into_iter().map(wanted));
            }
        }
        Ok(Vec::from_iter(values))
    }
}

/// Returns whether all of the values can be had. A parent's values need no mark in the identity if the id alone leads to
/// the parent's rows, and no deletion can have changed those rows.
fn are_known(data: &SubjectData, dataset: &Dataset) -> bool {
    let policy = data.engine.policy;
    let is_kept = |ancestor: &Dataset| ancestor.on_delete == Action::Keep && ancestor.on_erase == Action::Keep;
    data.identity.unknown_in(policy, dataset).into_iter().all(|placeholder| {
        dataset.is_of_parent(placeholder)
            && policy.has_ancestors_by_id(dataset)
            && (matches!(data.parents, Parents::Live) || policy.ancestors_of(dataset).all(is_kept))
    })
}
