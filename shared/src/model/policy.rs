//! Defines `Policy`, a checked policy, and finds its parts by name.

use std::sync::Arc;

use indexmap::IndexMap;

use super::auth::{Auth, SessionCheck};
use super::database::{Database, SqlName};
use super::dataset::{Dataset, Source};
use super::idle::IdleRule;
use super::migrations::Migrations;
use super::processor::Processor;
use super::rule::Rule;
use super::secret::Secret;
use super::settings::{AcceptedFinding, App, DeletionSettings, Export, FileStore};
use super::subject::SubjectKind;
use super::table::Table;
use crate::base::{Diagnostics, Error, Refusal, Result, Subject, USER};

/// The default of `[limits] unattended_deletions`.
pub const UNATTENDED_DELETIONS: u64 = 10;

#[derive(Debug, Clone)]
pub struct Policy {
    /// The SHA-256 of the file's text, which receipts cite.
    pub hash: String,
    pub app: App,
    pub auth: Auth,
    pub deletion: DeletionSettings,
    pub export: Export,
    pub writes_per_second: Option<u32>,
    pub tables: IndexMap<String, Arc<Table>>,
    pub stores: Vec<FileStore>,
    pub subjects: IndexMap<String, SubjectKind>,
    /// The datasets, in the order in which the file lists them.
    pub datasets: Vec<Dataset>,
    pub rules: Vec<Rule>,
    pub processors: Vec<Processor>,
    pub idle: Vec<IdleRule>,
    /// How many deletions that nobody ordered one run may start without an operator's approval.
    pub unattended_deletions: u64,
    pub databases: Vec<Database>,
    /// The URL of the SMTP service. Without it, mail goes through SES.
    pub smtp_url: Option<Secret>,
    pub accepted: Vec<AcceptedFinding>,
    pub migrations: Migrations,
    pub warnings: Diagnostics,
}

impl Policy {
    pub fn kind(&self, name: &str) -> Result<&SubjectKind> {
        self.subjects.get(name).ok_or_else(|| unknown("kind of subject", name, self.subjects.keys()))
    }

    pub fn dataset(&self, name: &str) -> Result<&Dataset> {
        let names = self.datasets.iter().map(|dataset| &dataset.name);
        let found = self.datasets.iter().find(|dataset| dataset.name == name);
        found.ok_or_else(|| unknown("dataset", name, names))
    }

    pub fn rule(&self, name: &str) -> Result<&Rule> {
        let names = self.rules.iter().map(|rule| &rule.name);
        let found = self.rules.iter().find(|rule| rule.name == name);
        found.ok_or_else(|| unknown("retention rule", name, names))
    }

    /// Finds a table by its label in the policy or by its name in the store.
    pub fn table(&self, name: &str) -> Result<&Arc<Table>> {
        let found = self.tables.get(name).or_else(|| self.tables.values().find(|table| table.name == name));
        found.ok_or_else(|| unknown("table", name, self.tables.keys()))
    }

    pub fn profile(&self, kind: &str) -> Result<&Dataset> {
        self.dataset(&self.kind(kind)?.profile)
    }

    pub fn datasets_of<'a>(&'a self, kind: &str) -> Vec<&'a Dataset> {
        self.datasets.iter().filter(|dataset| dataset.kind == kind).collect()
    }

    /// Returns a kind's datasets with children before their parents, and the profile last.
    ///
    /// At the same depth, a dataset whose edit hides rows goes after the others, which may still need to find those
    /// rows.
    pub fn children_first(&self, kind: &str) -> Vec<&Dataset> {
        sorted_children_first(self.datasets_of(kind))
    }

    /// Returns those of [`Self::children_first`] that are in the table.
    pub(crate) fn children_first_in(&self, kind: &str, table: &Table) -> Vec<&Dataset> {
        let is_in_table = |dataset: &&Dataset| dataset.source.table().is_some_and(|it| it.name == table.name);
        sorted_children_first(self.datasets.iter().filter(is_in_table).filter(|it| it.kind == kind).collect())
    }

    /// Returns the attributes that identify a row of the table, name its owner, or lead to other data.
    pub fn identifying_attributes(&self, table: &Table) -> std::collections::BTreeSet<String> {
        let datasets =
            self.datasets.iter().filter(|dataset| dataset.source.table().is_some_and(|it| it.name == table.name));
        let paths = datasets.flat_map(|dataset| dataset.selector.paths().chain(&dataset.referenced));
        paths.map(|path| path.root().to_owned()).chain(table.primary_key().map(|key| key.name.clone())).collect()
    }

    /// Returns the attributes of the table that a deletion reads or writes by name.
    pub(crate) fn named_attributes(&self, table: &Table) -> std::collections::BTreeSet<String> {
        let mut names = self.identifying_attributes(table);
        names.extend(table.key_attributes().map(|key| key.name.clone()));
        for dataset in self.datasets.iter().filter(|it| it.source.table().is_some_and(|it| it.name == table.name)) {
            let actions = [&dataset.on_delete, &dataset.on_restore, &dataset.on_erase];
            let edited = actions.into_iter().flat_map(|action| action.operations()).map(|(path, _)| path);
            let addresses = self.subjects.get(&dataset.kind).into_iter().flat_map(|kind| &kind.email);
            let of_profile = addresses.chain(self.idle.iter().flat_map(|idle| idle.rule.deciding_paths()));
            names.extend(edited.chain(of_profile.filter(|_| dataset.is_profile)).map(|path| path.root().to_owned()));
        }
        names
    }

    /// Returns every bucket that a dataset or a rule names.
    pub fn buckets(&self) -> std::collections::BTreeSet<&str> {
        let of_datasets = self.datasets.iter().filter_map(|dataset| match &dataset.source {
            Source::Files { bucket } => Some(bucket.as_str()),
            Source::Rows { .. } => None,
        });
        let of_rules = self.rules.iter().flat_map(|rule| &rule.files).map(|file| file.bucket.as_str());
        of_datasets.chain(of_rules).collect()
    }

    /// Returns the entry of `[coverage] accept` that covers a finding. `place` is a table's label or a bucket's name.
    pub fn acceptance(&self, place: &str, pattern: &str) -> Option<&AcceptedFinding> {
        self.accepted.iter().find(|entry| {
            self.table(&entry.table).map_or(&entry.table, |table| &table.label) == place
                && entry.pattern.as_ref().is_none_or(|accepted| accepted == pattern)
        })
    }

    /// Returns every credential, so that the caller can replace the ARNs among them with their values.
    pub fn secrets_mut(&mut self) -> Vec<&mut Secret> {
        let session = match &mut self.auth.check {
            SessionCheck::Token(rules) => rules.secret.as_mut(),
            SessionCheck::AskApp { .. } => None,
        };
        let stores = self.stores.iter_mut().map(|store| &mut store.secret);
        let processors = self.processors.iter_mut().filter_map(|processor| processor.secret.as_mut());
        let databases = self.databases.iter_mut().map(|database| &mut database.url);
        session.into_iter().chain(stores).chain(processors).chain(databases).chain(&mut self.smtp_url).collect()
    }

    /// Returns every credential, or the ARN that stands for it.
    pub fn secrets(&self) -> Vec<Secret> {
        self.clone().secrets_mut().into_iter().map(|secret| secret.clone()).collect()
    }

    /// Returns whether any subject can be deleted without a person's order.
    pub fn has_unattended_deletions(&self) -> bool {
        !self.idle.is_empty() || self.subjects.values().any(|kind| kind.members.is_some())
    }

    /// Returns the tables that the policy lets the database change, when a row of this table is deleted or changed.
    pub fn cascades_of(&self, name: &SqlName) -> &[SqlName] {
        let mut tables = self.tables.values().filter_map(|table| table.sql());
        tables.find(|table| table.name == *name).map_or(&[], |table| &table.cascades)
    }

    /// Parses a user's id or `KIND:ID`.
    pub fn subject(&self, text: &str) -> Result<Subject> {
        Subject::read(text, |kind| self.subjects.contains_key(kind))
    }
}

fn sorted_children_first(mut datasets: Vec<&Dataset>) -> Vec<&Dataset> {
    datasets.sort_by_cached_key(|dataset| {
        let hides = dataset.hides_rows(&dataset.on_delete) || dataset.hides_rows(&dataset.on_erase);
        (dataset.is_profile, std::cmp::Reverse(dataset.ancestors.len()), hides)
    });
    datasets
}

impl Subject {
    /// Parses a user's id or `KIND:ID`. An id may contain colons, so the text before a colon counts as a kind only if
    /// the policy declares that kind.
    pub(crate) fn read(text: &str, is_declared: impl Fn(&str) -> bool) -> Result<Self> {
        match text.split_once(':') {
            Some((kind, id)) if is_declared(kind) => Self::new(kind, id),
            _ => Self::new(USER, text),
        }
    }
}

/// Returns the error for a name that the policy does not have.
pub fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a String>) -> Error {
    let known: Vec<&str> = known.map(String::as_str).collect();
    let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
    Refusal::BadRequest.because(format!("The policy has no {what} named `{name}`. It has: {known}."))
}
