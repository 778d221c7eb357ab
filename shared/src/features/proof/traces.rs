//! Finds traces: rows that name an erased subject. The search is a second opinion, so it does not rely on the policy's
//! lookups.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Serialize;

use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Result, Subject};
use crate::engine::{Scans, SubjectData};
use crate::features::subjects::SubjectState;
use crate::model::{Dataset, Table};
use crate::rules::key_pattern::KeyPattern;
use crate::rules::{CapturedIdentity, Lookups, Matcher, Mention, Sign};

/// A summary of the rows of one key pattern that name a subject. It holds no personal value.
#[derive(Debug, Default, Clone, Serialize)]
#[non_exhaustive]
pub struct Trace {
    pub table: String,
    pub pattern: String,
    pub rows: u64,
    /// The attributes that contain the subject's id.
    pub id_in: BTreeSet<String>,
    /// The attributes that contain one of the subject's addresses.
    pub address_in: BTreeSet<String>,
}

impl Trace {
    /// Counts one row.
    pub fn add<'m>(&mut self, mentions: impl IntoIterator<Item = Mention<'m>>) {
        self.rows += 1;
        for mention in mentions {
            if mention.sign == Sign::Id { &mut self.id_in } else { &mut self.address_in }.insert(mention.attribute);
        }
    }
}

/// A search for traces of any number of subjects, in one pass over the tables.
pub struct TraceSearch<'a> {
    app: &'a Offramp,
    scans: &'a Scans,
    sought: HashMap<&'a Subject, &'a CapturedIdentity>,
    everyone: Matcher,
    /// The details of each subject, which are read only once a row names that subject.
    details: HashMap<Subject, Details<'a>>,
    traces: BTreeMap<(Subject, String, String), Trace>,
}

struct Details<'a> {
    /// A matcher for the subject's id and addresses, without the addresses that someone else has taken.
    matcher: Matcher,
    has_lost_an_address: bool,
    /// The lookups for the subject's rows that the policy keeps with a legal basis.
    kept: Vec<(&'a Dataset, Lookups)>,
}

impl<'a> TraceSearch<'a> {
    pub fn new(app: &'a Offramp, scans: &'a Scans, sought: impl IntoIterator<Item = &'a CapturedIdentity>) -> Self {
        let sought: HashMap<_, _> = sought.into_iter().map(|captured| (&captured.identity.subject, captured)).collect();
        let mut everyone = Matcher::new(&app.policy);
        sought.iter().for_each(|(subject, captured)| everyone.add(subject, &captured.all_addresses()));
        Self { app, scans, sought, everyone, details: HashMap::new(), traces: BTreeMap::new() }
    }

    pub async fn look_through(&mut self, table: &Table, rows: &[Item]) -> Result<()> {
        let policy = &self.app.policy;
        let is_kept_by_rule = |row: &Item| {
            policy.rules.iter().any(|it| {
                it.basis.is_some()
                    && it.table.name == table.name
                    && it.filter.matches(row)
                    && it.from.read_present(row).is_some()
            })
        };
        for row in rows {
            let row =
                &*self.app.databases.with_searched_content(table, row, |it| self.everyone.mentions(table, it)).await?;
            let named: BTreeSet<Subject> =
                self.everyone.mentions(table, row).into_iter().flat_map(|it| it.subjects).cloned().collect();
            if named.is_empty() || is_kept_by_rule(row) {
                continue;
            }
            let pattern = KeyPattern::of(&table.key_schema(), row, &|word| self.everyone.is_id(word)).to_string();
            for subject in named.into_iter().filter(|_| policy.acceptance(&table.label, &pattern).is_none()) {
                if !self.details.contains_key(&subject) {
                    self.details.insert(subject.clone(), self.read_details(&subject).await?);
                }
                let Details { matcher, kept, .. } = &self.details[&subject];
                let is_kept = kept.iter().any(|(dataset, lookups)| {
                    dataset.source.table().is_some_and(|it| it.name == table.name) && lookups.matching(row).is_some()
                });
                let mentions = matcher.mentions(table, row);
                if !is_kept && !mentions.is_empty() {
                    let first = Trace { table: table.label.clone(), pattern: pattern.clone(), ..Trace::default() };
                    self.traces.entry((subject, table.label.clone(), pattern.clone())).or_insert(first).add(mentions);
                }
            }
        }
        Ok(())
    }

    /// Returns whether the search ignored an address because another account has it too.
    pub fn has_passed_over_an_address(&self) -> bool {
        self.details.values().any(|details| details.has_lost_an_address)
    }

    /// Returns the traces that were found since the last call.
    pub fn take_traces(&mut self) -> BTreeMap<Subject, Vec<Trace>> {
        let mut by_subject: BTreeMap<Subject, Vec<Trace>> = BTreeMap::new();
        std::mem::take(&mut self.traces)
            .into_iter()
            .for_each(|((subject, ..), trace)| by_subject.entry(subject).or_default().push(trace));
        by_subject
    }

    async fn read_details(&self, subject: &Subject) -> Result<Details<'a>> {
        let app = self.app;
        let captured = self.sought[subject];
        let mut matcher = Matcher::new(&app.policy);
        let addresses = app.engine().unclaimed_addresses(self.scans, subject, captured.all_addresses()).await?;
        matcher.add(subject, &addresses);
        let data =
            SubjectData { scans: None, ..SubjectState::read(app, subject).await?.data(&captured.identity, self.scans) };
        let mut kept = Vec::new();
        for dataset in app.policy.datasets_of(&subject.kind) {
            if dataset.basis.is_some() && !dataset.goes_entirely() {
                let mut lookups = Lookups::default();
                data.add_lookups(dataset, &mut lookups).await?;
                kept.push((dataset, lookups));
            }
        }
        Ok(Details { matcher, has_lost_an_address: addresses.len() < captured.all_addresses().len(), kept })
    }
}
