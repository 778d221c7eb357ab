//! Which rows the data map reaches, for all subjects at once. A scan for each level of references replaces a
//! query for each subject and dataset.

use std::collections::HashMap;

use offramp::data::{Lookups, Reading};
use offramp::policy::{Condition, Dataset, Lookup, Policy, Source, Table, Term};
use offramp::value::Item;
use offramp::{Identity, Offramp, Result, Subject, holds};

use super::people::People;
use crate::survey;

type Conditions = (Vec<Condition<Term>>, Vec<Condition<Term>>);

pub struct Reach<'a> {
    policy: &'a Policy,
    people: &'a People,
    /// By dataset, for those whose rows do not show their owner.
    filed: HashMap<&'a str, Filed<'a>>,
}

#[derive(Default)]
struct Filed<'a> {
    lookups: Lookups,
    /// Whose each lookup is. Only a dataset with children needs to know.
    owners: HashMap<Conditions, &'a Identity>,
}

impl<'a> Reach<'a> {
    pub async fn of(app: &'a Offramp, people: &'a People) -> Result<Self> {
        let policy = &app.policy;
        let mut reach = Self { policy, people, filed: HashMap::new() };
        let mut datasets: Vec<&Dataset> = policy.datasets.iter().filter(|it| it.source.table().is_some()).collect();
        datasets.sort_by_key(|dataset| dataset.ancestors.len());

        for dataset in datasets.iter().filter(|dataset| dataset.parent().is_none() && !shows_owner(dataset)) {
            for identity in people.identities.values().flatten().filter(|it| it.subject.kind == dataset.kind) {
                reach.file(dataset, identity, &Item::new());
            }
        }
        for level in datasets.chunk_by(|one, next| one.ancestors.len() == next.ancestors.len()) {
            for table in policy.tables.values() {
                let is_here = |dataset: &&Dataset| is_in(dataset, table) && children(policy, dataset).next().is_some();
                let parents: Vec<&Dataset> = level.iter().copied().filter(is_here).collect();
                let Some(first) = parents.first() else { continue };
                survey::scan(app, table, &Reading::of_keys(policy, &first.source), async |rows| {
                    rows.iter().for_each(|row| parents.iter().for_each(|parent| reach.follow(parent, row)));
                    Ok(())
                })
                .await?;
            }
        }
        // Day 0 and erasure remove parents. Their children are then found by what was captured of them.
        for dataset in datasets.iter().filter(|dataset| dataset.parent().is_some()) {
            for subject in people.departed.iter().filter(|subject| subject.kind == dataset.kind) {
                let filed = reach.filed.entry(&dataset.name).or_default();
                holds::add_lookups(app, subject, dataset, &mut filed.lookups).await?;
            }
        }
        Ok(reach)
    }

    pub fn reaches(&self, table: &Table, row: &Item) -> bool {
        self.policy.datasets.iter().filter(|dataset| is_in(dataset, table)).any(|dataset| {
            let filed = self.filed.get(dataset.name.as_str());
            filed.map_or_else(|| self.owner(dataset, row).is_some(), |filed| filed.lookups.matching(row).is_some())
        })
    }

    fn follow(&mut self, parent: &'a Dataset, row: &Item) {
        if let Some(identity) = self.owner(parent, row) {
            let references = parent.references(row);
            children(self.policy, parent).for_each(|child| self.file(child, identity, &references));
        }
    }

    fn file(&mut self, dataset: &'a Dataset, identity: &'a Identity, parent: &Item) {
        let has_children = children(self.policy, dataset).next().is_some();
        let lookups = self.lookups(dataset, identity, parent);
        let filed = self.filed.entry(&dataset.name).or_default();
        for lookup in lookups {
            filed.owners.extend(has_children.then(|| (conditions(&lookup), identity)));
            filed.lookups.add(lookup);
        }
    }

    fn owner(&self, dataset: &Dataset, row: &Item) -> Option<&'a Identity> {
        if !shows_owner(dataset) {
            let filed = self.filed.get(dataset.name.as_str())?;
            return filed.owners.get(&conditions(filed.lookups.matching(row)?)).copied();
        }
        let subject = Subject { kind: dataset.kind.clone(), id: dataset.selector.owner_of(row)? };
        let finds =
            |identity: &&Identity| self.lookups(dataset, identity, &Item::new()).iter().any(|it| it.matches(row));
        self.people.identities.get(&subject)?.iter().find(finds)
    }

    /// Erasure refuses an identifier that is unsafe in a prefix, so it reaches nothing, and its rows are findings.
    fn lookups(&self, dataset: &Dataset, identity: &Identity, parent: &Item) -> Vec<Lookup> {
        identity.lookups(self.policy, dataset, parent).unwrap_or_default()
    }
}

fn shows_owner(dataset: &Dataset) -> bool {
    dataset.parent().is_none() && dataset.selector.shows_owner()
}

fn is_in(dataset: &Dataset, table: &Table) -> bool {
    dataset.source.table().is_some_and(|it| it.name == table.name)
}

fn children<'a>(policy: &'a Policy, parent: &'a Dataset) -> impl Iterator<Item = &'a Dataset> {
    let of_rows = policy.datasets.iter().filter(|dataset| matches!(dataset.source, Source::Rows { .. }));
    of_rows.filter(|dataset| dataset.parent() == Some(&parent.name))
}

fn conditions(lookup: &Lookup) -> Conditions {
    (lookup.find.clone(), lookup.filter.clone())
}
