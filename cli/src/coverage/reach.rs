//! Works out which rows the policy's datasets reach, for all subjects at once.
//!
//! The parent tables are scanned once for each level of nesting, which avoids a query for each subject and dataset.

use std::collections::{BTreeSet, HashMap};

use offramp::data::Lookups;
use offramp::unstable::model::{Dataset, Lookup, Policy, Table};
use offramp::value::Item;
use offramp::{Identity, Result, Subject};

use super::people::People;
use crate::survey::Data;
use offramp::unstable::lookups_of;
use offramp::unstable::{add_lookups, keys_only};

pub struct Mapping<'a> {
    policy: &'a Policy,
    people: &'a People,
    /// The lookups of each dataset whose rows do not show their owner's id, by the dataset's name.
    filed: HashMap<&'a str, Filed<'a>>,
    /// The lookups for each dataset and departed subject. Day 0 and erasure remove parent rows, so their children are
    /// found through the values that were captured from those rows.
    captured: HashMap<(&'a str, &'a Subject), Lookups>,
    /// The referenced values of each subject's parent rows, for each dataset that has such values under `not`. Its
    /// lookups can be made only once all of the parent rows have been read.
    parents: HashMap<(&'a str, &'a Subject), BTreeSet<Item>>,
}

/// One dataset's lookups for all subjects, with the owners of each lookup.
#[derive(Default)]
struct Filed<'a> {
    lookups: Lookups,
    owners: HashMap<Lookup, Vec<&'a Identity>>,
}

impl<'a> Mapping<'a> {
    pub async fn of(data: Data<'a>, people: &'a People) -> Result<Self> {
        let policy = data.policy();
        let mut reach =
            Self { policy, people, filed: HashMap::new(), captured: HashMap::new(), parents: HashMap::new() };
        let mut datasets: Vec<&Dataset> = policy.datasets.iter().collect();
        datasets.sort_by_key(|dataset| dataset.ancestors.len());

        for dataset in datasets.iter().filter(|dataset| dataset.parent().is_none() && !shows_owner(dataset)) {
            for identity in people.identities.values().flatten().filter(|it| it.subject.kind == dataset.kind) {
                reach.file(dataset, identity, reach.lookups(dataset, identity, &Item::new()));
            }
        }
        for level in datasets.chunk_by(|one, next| one.ancestors.len() == next.ancestors.len()) {
            level
                .iter()
                .filter(|dataset| dataset.excludes_by_parent())
                .for_each(|dataset| reach.file_excluding(dataset));
            for table in policy.tables.values() {
                let is_here = |dataset: &&Dataset| is_in(dataset, table) && children(policy, dataset).next().is_some();
                let parents: Vec<&Dataset> = level.iter().copied().filter(is_here).collect();
                let Some(first) = parents.first() else { continue };
                data.scan(table, &keys_only(policy, &first.source), async |rows| {
                    rows.iter().for_each(|row| parents.iter().for_each(|parent| reach.follow(parent, row)));
                    Ok(())
                })
                .await?;
            }
        }
        let Data::Deployed(app) = data else {
            return Ok(reach);
        };
        for dataset in datasets.iter().filter(|dataset| dataset.parent().is_some() && dataset.source.table().is_some())
        {
            for subject in people.departed.iter().filter(|subject| subject.kind == dataset.kind) {
                add_lookups(app, subject, dataset, reach.captured.entry((&dataset.name, subject)).or_default()).await?;
            }
        }
        Ok(reach)
    }

    /// Returns the identities for which the dataset finds this row.
    pub fn owners(&self, dataset: &Dataset, row: &Item) -> Vec<&'a Identity> {
        if let Some(filed) = self.filed.get(dataset.name.as_str()) {
            return filed
                .lookups
                .all_matching(row)
                .filter_map(|lookup| filed.owners.get(&**lookup))
                .flatten()
                .copied()
                .collect();
        }
        let subject = dataset.selector.owner_of(row).map(|id| Subject { kind: dataset.kind.clone(), id });
        let identities =
            subject.filter(|_| shows_owner(dataset)).and_then(|subject| self.people.identities.get(&subject));
        let finds =
            |identity: &&Identity| self.lookups(dataset, identity, &Item::new()).iter().any(|it| it.matches(row));
        identities.into_iter().flatten().filter(finds).collect()
    }

    pub fn reaches_through_captured(&self, dataset: &Dataset, subject: &Subject, row: &Item) -> bool {
        self.captured.get(&(dataset.name.as_str(), subject)).is_some_and(|lookups| lookups.matching(row).is_some())
    }

    /// Returns each lookup of the dataset with all of its owners, if the lookups are made from borrowed values. A
    /// borrowed value is one that another subject could also have, such as an address or a file's key.
    pub fn borrowed_lookups(&self, dataset: &Dataset) -> impl Iterator<Item = (&Lookup, &Vec<&'a Identity>)> {
        self.filed
            .get(dataset.name.as_str())
            .filter(|_| !dataset.selector.borrowed().is_empty())
            .into_iter()
            .flat_map(|filed| &filed.owners)
    }

    pub fn lookups_matching(&self, dataset: &Dataset, row: &Item) -> Vec<Lookup> {
        let filed = self.filed.get(dataset.name.as_str()).into_iter();
        filed.flat_map(|filed| filed.lookups.all_matching(row)).map(|lookup| Lookup::clone(lookup)).collect()
    }

    /// Records the lookups that a parent row gives to each child dataset, for each owner of the row.
    fn follow(&mut self, parent: &'a Dataset, row: &Item) {
        for identity in self.owners(parent, row) {
            for child in children(self.policy, parent) {
                let references = parent.references(row);
                if child.excludes_by_parent() {
                    self.parents.entry((&child.name, &identity.subject)).or_default().insert(references);
                } else {
                    self.file(child, identity, self.lookups(child, identity, &references));
                }
            }
        }
    }

    /// Records every subject's lookups in a dataset that has its parent's values under `not`.
    fn file_excluding(&mut self, dataset: &'a Dataset) {
        let people = self.people;
        for (subject, identities) in people.identities.iter().filter(|(subject, _)| subject.kind == dataset.kind) {
            let parents = Vec::from_iter(self.parents.remove(&(dataset.name.as_str(), subject)).unwrap_or_default());
            for identity in identities {
                // As in `lookups`, an unsafe identifier gives no lookups, so its rows become findings.
                self.file(
                    dataset,
                    identity,
                    dataset.lookups_among(self.policy, identity, &parents).unwrap_or_default(),
                );
            }
        }
    }

    fn file(&mut self, dataset: &'a Dataset, identity: &'a Identity, lookups: Vec<Lookup>) {
        let filed = self.filed.entry(&dataset.name).or_default();
        for lookup in lookups {
            let owners = filed.owners.entry(lookup.clone()).or_default();
            if owners.is_empty() {
                filed.lookups.add(lookup);
            }
            if owners.last().is_none_or(|last| last.subject != identity.subject) {
                owners.push(identity);
            }
        }
    }

    /// Returns the identity's lookups in the dataset. Erasure refuses an identifier that is unsafe in a prefix, so such
    /// an identifier gives no lookups here, and its rows become findings.
    fn lookups(&self, dataset: &Dataset, identity: &Identity, parent: &Item) -> Vec<Lookup> {
        lookups_of(identity, self.policy, dataset, parent).unwrap_or_default()
    }
}

fn shows_owner(dataset: &Dataset) -> bool {
    dataset.parent().is_none() && dataset.selector.shows_owner()
}

pub fn is_in(dataset: &Dataset, table: &Table) -> bool {
    dataset.source.table().is_some_and(|it| it.name == table.name)
}

fn children<'a>(policy: &'a Policy, parent: &'a Dataset) -> impl Iterator<Item = &'a Dataset> {
    policy.datasets.iter().filter(|dataset| dataset.parent() == Some(&parent.name))
}
