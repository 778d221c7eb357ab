//! Reads every row and lists every file, and checks each of them against the policy.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use offramp::data::{Bucket, Reading};
use offramp::jobs::OnProgress;
use offramp::proof::Trace;
use offramp::unstable::model::{Dataset, Lookup, Place, Placeholder, Service, Sharing, Table};
use offramp::unstable::{Referents, row_value};
use offramp::value::{Item, Value};
use offramp::{Identity, Offramp, Result, Subject};

use super::cascades::{self, Cascaded};
use super::finding::{Finding, Kind};
use super::people::People;
use super::reach::{Mapping, is_in};
use crate::survey::{Data, KeyPattern};

pub struct Search<'a> {
    data: Data<'a>,
    people: &'a People,
    reach: Mapping<'a>,
    cascaded: Cascaded,
    referents: Referents,
    on_progress: OnProgress,
    /// The datasets that have found something.
    used: HashSet<&'a str>,
    pub rows: u64,
    pub findings: Vec<Finding>,
}

impl<'a> Search<'a> {
    pub async fn run(data: Data<'a>, people: &'a People, on_progress: OnProgress) -> Result<Self> {
        let reach = Mapping::of(data, people).await?;
        let cascaded = cascades::columns(data).await?;
        let referents = if let Data::Deployed(app) = data { Referents::read(app).await? } else { Referents::default() };
        let policy = data.policy();
        let mut search = Self {
            data,
            people,
            reach,
            cascaded,
            referents,
            on_progress,
            used: HashSet::new(),
            rows: 0,
            findings: Vec::new(),
        };
        for table in policy.tables.values() {
            search.table(table).await?;
        }
        if let Data::Deployed(app) = data {
            for bucket in policy.buckets() {
                search.bucket(app, bucket).await?;
            }
        }
        policy.datasets.iter().for_each(|dataset| search.dataset(dataset));
        search.customers()?;
        Ok(search)
    }

    async fn table(&mut self, table: &Arc<Table>) -> Result<()> {
        let data = self.data;
        let policy = self.data.policy();
        let matcher = &self.people.matcher;
        let mut unreached: BTreeMap<KeyPattern, Trace> = BTreeMap::new();
        // For each retention rule that promises `shared = "never"`, this counts the rows that name each file.
        let mut named: HashMap<&str, HashMap<Lookup, u64>> = HashMap::new();
        data.scan(table, &Reading::default(), async |rows| {
            self.rows += rows.len() as u64;
            (self.on_progress)(&table.label, rows.len() as u64);
            for row in &rows {
                let owners = self.owners(&Place::Table(table.name.clone()), row);
                let mut mentions = matcher.mentions(table, row, &|column| self.referents.of(table, column, row));
                mentions.retain(|it| {
                    let column = |subject: &&Subject| (table.name.clone(), it.attribute.clone(), subject.kind.clone());
                    !it.subjects.iter().any(|subject| self.cascaded.contains(&column(subject)))
                });
                mentions.retain(|it| {
                    !it.subjects.iter().any(|subject| owners.contains(subject) || self.was_theirs(subject, table, row))
                });
                if !mentions.is_empty() {
                    unreached
                        .entry(KeyPattern::of(&table.key_schema(), row, &|word| matcher.is_id(word)))
                        .or_default()
                        .add(mentions);
                }
                for rule in policy.rules.iter().filter(|rule| rule.table.name == table.name) {
                    for files in rule.files.iter().filter(|files| files.selector.sharing() == Sharing::Never) {
                        let lookups = files.selector.bind(&|hole| Vec::from_iter(row_value(hole, row)));
                        // The rule itself reports a value that is unsafe to follow.
                        lookups
                            .into_iter()
                            .flatten()
                            .for_each(|it| *named.entry(&rule.name).or_default().entry(it).or_default() += 1);
                    }
                }
            }
            Ok(())
        })
        .await?;
        self.findings.extend(
            unreached.into_iter().map(|(pattern, trace)| Finding::unreached(&table.label, pattern.to_string(), trace)),
        );
        for (rule, counts) in BTreeMap::from_iter(named) {
            let shared = Some(counts.values().filter(|count| **count > 1).count() as u64).filter(|shared| *shared > 0);
            self.findings
                .extend(shared.map(|_| {
                    Finding::new(Kind::SharedValues, &table.label, Some(format!("retention.{rule}")), shared)
                }));
        }
        Ok(())
    }

    async fn bucket(&mut self, app: &Offramp, name: &str) -> Result<()> {
        let bucket = Bucket::named(app, name);
        let place = Place::Bucket(name.to_owned());
        let datasets =
            Vec::from_iter(self.data.policy().datasets.iter().filter(|dataset| dataset.source.place() == place));
        let mut there = HashSet::new();
        let mut after = None;
        while !datasets.is_empty() {
            let (files, more) = bucket.list("", after.as_ref()).await?;
            for file in files.iter().filter(|file| Bucket::size_of(file).is_some()) {
                self.owners(&place, file);
                there.extend(datasets.iter().flat_map(|dataset| self.reach.lookups_matching(dataset, file)));
            }
            after = more;
            if after.is_none() {
                break;
            }
        }
        // Two cases are not findings: a prefix with no files under it, and a missing file of a departed subject.
        let is_present =
            |owners: &[&Identity]| owners.iter().any(|owner| !self.people.departed.contains(&owner.subject));
        for dataset in datasets.into_iter().filter(|dataset| dataset.names_single_files()) {
            let missing = self
                .reach
                .borrowed_lookups(dataset)
                .filter(|(lookup, owners)| !there.contains(lookup) && is_present(owners))
                .count();
            self.findings.extend((missing > 0).then(|| Finding::about(Kind::MissingFiles, dataset, missing)));
        }
        Ok(())
    }

    fn dataset(&mut self, dataset: &Dataset) {
        if !self.used.contains(dataset.name.as_str()) {
            self.findings.push(Finding::about(Kind::FindsNothing, dataset, 0));
        }
        let promised = self.reach.borrowed_lookups(dataset).filter(|_| dataset.selector.sharing() == Sharing::Never);
        let shared = promised.filter(|(_, owners)| self.people.are_several(owners.iter().copied())).count();
        self.findings.extend((shared > 0).then(|| Finding::about(Kind::SharedValues, dataset, shared)));
    }

    /// Reports Stripe and Polar customers that belong to more than one subject.
    fn customers(&mut self) -> Result<()> {
        for processor in &self.data.policy().processors {
            let (Service::Stripe { customer, .. } | Service::Polar { customer, .. }, Some(kind)) =
                (&processor.service, &processor.kind)
            else {
                continue;
            };
            let mut holders: HashMap<String, Vec<&Identity>> = HashMap::new();
            for identity in self.people.identities.values().flatten().filter(|it| it.subject.kind == *kind) {
                let value_of = |hole: &Placeholder| {
                    Some(identity.values(hole).iter().flat_map(Value::identifiers).next()?.as_text()?.trim().to_owned())
                };
                customer
                    .render(&value_of)
                    .into_iter()
                    .for_each(|customer| holders.entry(customer).or_default().push(identity));
            }
            let shared =
                holders.into_values().filter(|holders| self.people.are_several(holders.iter().copied())).count();
            let finding = Finding::about(Kind::SharedCustomers, self.data.policy().profile(kind)?, shared);
            self.findings.extend((shared > 0).then(|| finding.in_section(format!("processors.{}", processor.name))));
        }
        Ok(())
    }

    /// Returns every subject for which some dataset reaches the row or file, and marks those datasets as used.
    fn owners(&mut self, place: &Place, row: &Item) -> HashSet<&'a Subject> {
        let mut subjects = HashSet::new();
        for dataset in self.data.policy().datasets.iter().filter(|dataset| dataset.source.place() == *place) {
            let owners = self.reach.owners(dataset, row);
            self.used.extend(owners.first().map(|_| dataset.name.as_str()));
            subjects.extend(owners.into_iter().map(|identity| &identity.subject));
        }
        subjects
    }

    /// Returns whether a dataset reaches the row through values that were captured when the subject was deleted.
    fn was_theirs(&mut self, subject: &Subject, table: &Table, row: &Item) -> bool {
        let mut datasets = self.data.policy().datasets.iter().filter(|dataset| is_in(dataset, table));
        let found = datasets.find(|dataset| self.reach.reaches_through_captured(dataset, subject, row));
        self.used.extend(found.map(|dataset| dataset.name.as_str()));
        found.is_some()
    }
}
