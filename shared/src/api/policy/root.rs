//! The released form of a whole policy.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexMap;

use super::auth::{Auth, SessionKeys};
use super::dataset::{Dataset, Source};
use super::processor::Processor;
use super::rule::Rule;
use super::subject::SubjectKind;
use super::table::Table;
use crate::base::{Diagnostics, Result, Subject};
use crate::model::{self, AcceptedFinding, App, DeletionSettings, Export, FileStore, Secret, unknown};

/// A checked policy, with the keys that the first release had. A `PolicyFile` holds every key.
#[derive(Debug, Clone)]
pub struct Policy {
    /// The SHA-256 of the file's text, as receipts cite it.
    pub hash: String,
    pub app: App,
    pub auth: Auth,
    pub deletion: DeletionSettings,
    pub export: Export,
    pub writes_per_second: Option<u32>,
    pub tables: IndexMap<String, Arc<Table>>,
    pub stores: Vec<FileStore>,
    pub subjects: IndexMap<String, SubjectKind>,
    /// The datasets, in the order of the file.
    pub datasets: Vec<Dataset>,
    pub rules: Vec<Rule>,
    pub processors: Vec<Processor>,
    pub accepted: Vec<AcceptedFinding>,
    pub warnings: Diagnostics,
}

impl Policy {
    pub fn kind(&self, name: &str) -> Result<&SubjectKind> {
        self.subjects.get(name).ok_or_else(|| unknown("kind of subject", name, self.subjects.keys()))
    }

    pub fn dataset(&self, name: &str) -> Result<&Dataset> {
        let names = self.datasets.iter().map(|it| &it.name);
        self.datasets.iter().find(|it| it.name == name).ok_or_else(|| unknown("dataset", name, names))
    }

    pub fn rule(&self, name: &str) -> Result<&Rule> {
        let names = self.rules.iter().map(|it| &it.name);
        self.rules.iter().find(|it| it.name == name).ok_or_else(|| unknown("retention rule", name, names))
    }

    /// Finds a table by its name in the policy, or by its name in its store.
    pub fn table(&self, name: &str) -> Result<&Arc<Table>> {
        let by_name = || self.tables.values().find(|table| table.name == name);
        self.tables.get(name).or_else(by_name).ok_or_else(|| unknown("table", name, self.tables.keys()))
    }

    pub fn profile(&self, kind: &str) -> Result<&Dataset> {
        self.dataset(&self.kind(kind)?.profile)
    }

    pub fn datasets_of<'a>(&'a self, kind: &str) -> Vec<&'a Dataset> {
        self.datasets.iter().filter(|dataset| dataset.kind == kind).collect()
    }

    /// Returns the datasets with children before their parents, and the profile last.
    pub fn children_first(&self, kind: &str) -> Vec<&Dataset> {
        let model = model::Policy::from(self);
        model.children_first(kind).into_iter().filter_map(|dataset| self.dataset(&dataset.name).ok()).collect()
    }

    /// Returns the attributes that say which row of the table this is, whose it is, and what it leads to.
    pub fn identifying_attributes(&self, table: &Table) -> BTreeSet<String> {
        model::Policy::from(self).identifying_attributes(&table.into())
    }

    /// This is the earlier name of [`Self::identifying_attributes`].
    pub fn telling_attributes(&self, table: &Table) -> BTreeSet<String> {
        self.identifying_attributes(table)
    }

    /// Returns every bucket that a dataset or a rule names.
    pub fn buckets(&self) -> BTreeSet<&str> {
        let of_rules = self.rules.iter().flat_map(|rule| &rule.files).map(|files| &files.bucket);
        let of_datasets = self
            .datasets
            .iter()
            .filter_map(|it| if let Source::Files { bucket } = &it.source { Some(bucket) } else { None });
        of_datasets.chain(of_rules).map(String::as_str).collect()
    }

    /// Returns the entry of `[coverage] accept` for a finding in one of the policy's tables or buckets.
    pub fn acceptance(&self, place: &str, pattern: &str) -> Option<&AcceptedFinding> {
        let model = model::Policy::from(self);
        let entry = model.acceptance(place, pattern)?;
        self.accepted.iter().find(|it| it.table == entry.table && it.pattern == entry.pattern)
    }

    /// Returns every credential, so that the ARNs among them can be replaced by their values.
    pub fn secrets_mut(&mut self) -> Vec<&mut Secret> {
        let session = if let SessionKeys::Secret(secret) = &mut self.auth.keys { Some(secret) } else { None };
        let stores = self.stores.iter_mut().map(|store| &mut store.secret);
        session.into_iter().chain(stores).chain(self.processors.iter_mut().flat_map(|it| &mut it.secret)).collect()
    }
}

impl Subject {
    /// Reads a user's id, or `KIND:ID`. An id may have a colon, so only a kind that the policy declares counts as one.
    pub fn parse(text: &str, policy: &Policy) -> Result<Self> {
        Self::read(text, |kind| policy.subjects.contains_key(kind))
    }
}

impl From<&model::Policy> for Policy {
    fn from(policy: &model::Policy) -> Self {
        copy_fields!(policy => Self {
            hash, app, deletion, export, writes_per_second, stores, accepted, warnings;
            auth: (&policy.auth).into(),
            tables: policy.tables.iter().map(|(label, table)| (label.clone(), Arc::new((&**table).into()))).collect(),
            subjects: policy.subjects.iter().map(|(name, kind)| (name.clone(), kind.into())).collect(),
            datasets: policy.datasets.iter().map(Into::into).collect(),
            rules: policy.rules.iter().map(Into::into).collect(),
            processors: policy.processors.iter().filter_map(Processor::of).collect()
        })
    }
}

impl From<&Policy> for model::Policy {
    fn from(policy: &Policy) -> Self {
        copy_fields!(policy => Self {
            hash, app, deletion, export, writes_per_second, stores, accepted, warnings;
            auth: (&policy.auth).into(),
            tables: policy.tables.iter().map(|(label, table)| (label.clone(), Arc::new((&**table).into()))).collect(),
            subjects: policy.subjects.iter().map(|(name, kind)| (name.clone(), kind.into())).collect(),
            datasets: policy.datasets.iter().map(Into::into).collect(),
            rules: policy.rules.iter().map(Into::into).collect(),
            processors: policy.processors.iter().map(Into::into).collect(),
            unattended_deletions: model::UNATTENDED_DELETIONS,
            idle: Vec::new(),
            databases: Vec::new(),
            migrations: model::Migrations::default(),
            smtp_url: None
        })
    }
}
