//! Finds traces: rows that name an erased subject. The search is a second opinion, so it does not rely on the policy's
//! lookups.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Serialize;

use super::keepers::{Keeper, Keepers};
use super::referents::Referents;
use super::sought::Sought;
use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Result, Subject};
use crate::engine::Scans;
use crate::features::subjects::SubjectState;
use crate::model::Table;
use crate::rules::key_pattern::KeyPattern;
use crate::rules::{CapturedIdentity, Denotation, Matcher, Mention, Sign};

/// A summary of the rows of one key pattern that name a subject. It holds no personal value.
#[derive(Debug, Default, Clone, Serialize)]
#[non_exhaustive]
pub struct Trace {
    pub table: String,
    pub pattern: String,
    pub rows: u64,
    /// The attributes that contain the subject's id, or a second id.
    pub id_in: BTreeSet<String>,
    /// The attributes that contain one of the subject's addresses.
    pub address_in: BTreeSet<String>,
    /// The attributes that contain a value that `search_for` names.
    pub value_in: BTreeSet<String>,
}

/// The rows of one table that name a subject, and that one part of the policy means to keep.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Kept {
    pub table: String,
    pub rows: u64,
    #[serde(flatten)]
    pub keeper: Keeper,
}

impl Trace {
    /// Counts one row.
    pub fn add<'m>(&mut self, mentions: impl IntoIterator<Item = Mention<'m>>) {
        self.rows += 1;
        for mention in mentions {
            let attributes = match mention.sign {
                Sign::Id | Sign::SecondId => &mut self.id_in,
                Sign::Address => &mut self.address_in,
                Sign::Value => &mut self.value_in,
            };
            attributes.insert(mention.attribute);
        }
    }
}

/// A search for traces of any number of subjects, in one pass over the tables.
pub struct TraceSearch<'a> {
    app: &'a Offramp,
    scans: &'a Scans,
    referents: Referents,
    captured: HashMap<&'a Subject, &'a CapturedIdentity>,
    everyone: Matcher,
    /// The details of each subject, which are read only once a row names that subject.
    details: HashMap<Subject, Details<'a>>,
    traces: BTreeMap<(Subject, String, String), Trace>,
    kept: BTreeMap<(String, Keeper), u64>,
}

struct Details<'a> {
    sought: Sought<'a>,
    /// A matcher for `sought`, which lacks the values that someone else has.
    matcher: Matcher,
    keepers: Keepers<'a>,
}

impl<'a> TraceSearch<'a> {
    pub async fn start(app: &'a Offramp, scans: &'a Scans, subjects: Vec<&'a CapturedIdentity>) -> Result<Self> {
        let referents = if subjects.is_empty() { Referents::default() } else { Referents::read(app).await? };
        let mut everyone = Matcher::new(&app.policy);
        // A kind of subject that the policy no longer has is in no table of the policy.
        let known = subjects.into_iter().filter(|it| app.policy.subjects.contains_key(&it.identity.subject.kind));
        let captured: HashMap<_, _> = known.map(|captured| (&captured.identity.subject, captured)).collect();
        for captured in captured.values() {
            Sought::unchecked(&app.policy, captured)?.add_to(&mut everyone, &app.policy, &referents)?;
        }
        let details = HashMap::new();
        Ok(Self { app, scans, referents, captured, everyone, details, traces: BTreeMap::new(), kept: BTreeMap::new() })
    }

    pub async fn look_through(&mut self, table: &Table, rows: &[Item]) -> Result<()> {
        let databases = &self.app.databases;
        for row in rows {
            let in_content = |it: &Item| self.everyone.mentions(table, it, &|_| Denotation::Unknown);
            let row = &*databases.with_searched_content(table, row, in_content).await?;
            let mentions = self.everyone.mentions(table, row, &|column| self.referents.of(table, column, row));
            let named: BTreeSet<Subject> = mentions.into_iter().flat_map(|it| it.subjects).cloned().collect();
            for subject in named {
                self.sought(&subject).await?;
                self.judge(subject, table, row);
            }
        }
        Ok(())
    }

    /// Returns the values that count as naming the subject, who must be among those that the search started with.
    pub async fn sought(&mut self, subject: &Subject) -> Result<&Sought<'a>> {
        if !self.details.contains_key(subject) {
            let app = self.app;
            let captured = self.captured[subject];
            let sought = Sought::checked(app, self.scans, captured).await?;
            let mut matcher = Matcher::new(&app.policy);
            sought.add_to(&mut matcher, &app.policy, &self.referents)?;
            let state = SubjectState::read(app, subject).await?;
            let keepers = Keepers::read(&state, &captured.identity, self.scans).await?;
            self.details.insert(subject.clone(), Details { sought, matcher, keepers });
        }
        Ok(&self.details[subject].sought)
    }

    /// Returns the traces that were found since the last call.
    pub fn take_traces(&mut self) -> BTreeMap<Subject, Vec<Trace>> {
        let mut by_subject: BTreeMap<Subject, Vec<Trace>> = BTreeMap::new();
        std::mem::take(&mut self.traces)
            .into_iter()
            .for_each(|((subject, ..), trace)| by_subject.entry(subject).or_default().push(trace));
        by_subject
    }

    pub fn into_kept(self) -> Vec<Kept> {
        self.kept.into_iter().map(|((table, keeper), rows)| Kept { table, rows, keeper }).collect()
    }

    /// Counts the row as a trace, unless the policy keeps or accepts each of its mentions of the subject.
    fn judge(&mut self, subject: Subject, table: &Table, row: &Item) {
        let Details { matcher, keepers, .. } = &self.details[&subject];
        let pattern = KeyPattern::of(&table.key_schema(), row, &|word| self.everyone.is_id(word)).to_string();
        let accepted = self.app.policy.acceptance(&table.label, &pattern);
        let accepted = accepted.map(|it| Keeper { by: "coverage.accept".to_owned(), reason: Some(it.reason.clone()) });
        let mut excuses = BTreeSet::new();
        let mut unexcused = Vec::new();
        for mention in matcher.mentions(table, row, &|column| self.referents.of(table, column, row)) {
            match keepers.keeper_of(table, row, &mention).or_else(|| accepted.clone()) {
                Some(keeper) => excuses.extend([keeper]),
                None => unexcused.push(mention),
            }
        }
        if !unexcused.is_empty() {
            let first = Trace { table: table.label.clone(), pattern: pattern.clone(), ..Trace::default() };
            self.traces.entry((subject, table.label.clone(), pattern)).or_insert(first).add(unexcused);
        } else if let Some(keeper) = excuses.pop_first() {
            *self.kept.entry((table.label.clone(), keeper)).or_default() += 1;
        }
    }
}
