//! The policy file: what it says, once it has been read and checked.

mod action;
mod dataset;
mod processor;
mod read;
mod rule;
mod selector;
mod table;
mod template;

use std::path::{Path as FilePath, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;

pub(crate) use action::HASHED;
pub use action::{Action, Edit, Operation};
pub use dataset::{Dataset, ExportRule, FILE_KEY, Place, Source};
pub use processor::{Cancel, DayZero, Processor, Service, WebhookEvent};
pub use read::{Variables, keys};
pub use rule::{Age, FileReference, Rule, Timing};
pub use selector::{Condition, Lookup, Selector, Term, Test};
pub use table::{KeyAttribute, KeySchema, KeyType, Table};
pub use template::{Literal, Placeholder, Template};

use crate::base::time::{FiscalYearEnd, Period};
use crate::base::value::Path;
pub use crate::base::{Diagnostic, Diagnostics, Severity};
use crate::base::{Error, Refusal, Result, text};

/// The kind of subject that every policy has.
pub const USER: &str = "user";
pub const LARGEST_FILE: u64 = 1024 * 1024;

#[derive(Debug, Clone)]
pub struct Policy {
    /// SHA-256 of the file's text, as receipts cite it.
    pub hash: String,
    pub app: App,
    pub auth: Auth,
    pub deletion: Deletion,
    pub export: Export,
    pub writes_per_second: Option<u32>,
    pub tables: IndexMap<String, Arc<Table>>,
    pub stores: Vec<FileStore>,
    pub subjects: IndexMap<String, SubjectKind>,
    /// In the file's order.
    pub datasets: Vec<Dataset>,
    pub rules: Vec<Rule>,
    pub processors: Vec<Processor>,
    pub accepted: Vec<AcceptedFinding>,
    pub warnings: Diagnostics,
}

#[derive(Debug, Clone)]
pub struct App {
    pub name: String,
    pub support_email: String,
    /// Ready for a header: ASCII, with the display name encoded.
    pub mail_from: String,
    pub origins: Vec<String>,
    pub fiscal_year_end: FiscalYearEnd,
    pub templates: Option<PathBuf>,
}

#[derive(Debug, Clone)]
pub struct Auth {
    pub issuer: String,
    pub audience: String,
    pub keys: SessionKeys,
    pub cookie: Option<String>,
}

#[derive(Debug, Clone)]
pub enum SessionKeys {
    Secret(Secret),
    Jwks(String),
}

/// A credential, or the Secrets Manager ARN of one. It stays out of debug output.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(pub String);

impl Secret {
    pub fn is_arn(&self) -> bool {
        self.0.starts_with("arn:") && self.0.contains(":secretsmanager:")
    }
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Secret(..)")
    }
}

#[derive(Debug, Clone)]
pub struct Deletion {
    pub grace: Period,
    pub confirm: Confirm,
    pub restore: Vec<RestoreWay>,
    pub backup_window: Period,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Confirm {
    Flag,
    Phrase,
    Email,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RestoreWay {
    Link,
    Operator,
    SignIn,
}

#[derive(Debug, Clone)]
pub struct Export {
    pub every: Period,
    pub link_lasts: Period,
}

/// An S3-compatible store with credentials of its own.
#[derive(Debug, Clone)]
pub struct FileStore {
    pub buckets: Vec<String>,
    pub url: String,
    pub region: String,
    pub access_key_id: String,
    pub secret: Secret,
}

#[derive(Debug, Clone)]
pub struct SubjectKind {
    pub name: String,
    pub profile: String,
    /// The current address first, then former ones.
    pub email: Vec<Path>,
    /// `None` when the app stores only verified addresses.
    pub email_verified: Option<Path>,
    pub by_email: Option<ByEmail>,
    pub hold_flag: Option<Path>,
    pub hold_notice: bool,
    pub identify_by: Vec<Path>,
    pub members: Option<Members>,
}

/// How to get from an address to the accounts that have it.
#[derive(Debug, Clone)]
pub struct ByEmail {
    pub source: Source,
    pub selector: Selector,
    pub id: Path,
}

/// Who belongs to a shared subject, such as a workspace.
#[derive(Debug, Clone)]
pub struct Members {
    /// The subject's dataset of member rows.
    pub dataset: String,
    /// Where a member row has the user's id.
    pub user: Path,
    /// What marks a member row as an owner's.
    pub owner: Lookup,
    /// The user's dataset of member rows, and where those have the shared subject's id.
    pub of_user: (String, Path),
}

/// Rows that `coverage` finds and the team has decided to leave unmapped.
#[derive(Debug, Clone)]
pub struct AcceptedFinding {
    pub table: String,
    /// `None` accepts the whole table.
    pub pattern: Option<String>,
    pub reason: String,
}

impl Policy {
    pub fn load(path: &FilePath, variables: Variables) -> Result<Self> {
        let source = text::read_file(path, LARGEST_FILE)?;
        Self::parse(&source, path, variables).map_err(Error::Policy)
    }

    /// Reads and checks a policy's text. `path` is for messages, and anchors `app.templates`.
    pub fn parse(source: &str, path: &FilePath, variables: Variables) -> Result<Self, Diagnostics> {
        read::policy(source, path, variables)
    }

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

    /// By its name in the policy, or its name in DynamoDB.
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

    /// Children before their parents, and the profile last. Among equals, a dataset whose edit
    /// hides rows goes after those that may need to find them.
    pub fn children_first(&self, kind: &str) -> Vec<&Dataset> {
        let mut datasets = self.datasets_of(kind);
        datasets.sort_by_key(|dataset| {
            let hides = dataset.hides_rows(&dataset.on_delete) || dataset.hides_rows(&dataset.on_erase);
            (dataset.is_profile, std::cmp::Reverse(dataset.ancestors.len()), hides)
        });
        datasets
    }

    /// The attributes that say which row of the table this is, whose it is, and what it leads to.
    pub fn identifying_attributes(&self, table: &Table) -> std::collections::BTreeSet<String> {
        let datasets =
            self.datasets.iter().filter(|dataset| dataset.source.table().is_some_and(|it| it.name == table.name));
        let paths = datasets.flat_map(|dataset| dataset.selector.paths().chain(&dataset.referenced));
        paths.map(|path| path.root().to_owned()).chain(table.key.attributes().map(|key| key.name.clone())).collect()
    }

    /// Every bucket that a dataset or a rule names.
    pub fn buckets(&self) -> std::collections::BTreeSet<&str> {
        let of_datasets = self.datasets.iter().filter_map(|dataset| match &dataset.source {
            Source::Files { bucket } => Some(bucket.as_str()),
            Source::Rows { .. } => None,
        });
        let of_rules = self.rules.iter().flat_map(|rule| &rule.files).map(|file| file.bucket.as_str());
        of_datasets.chain(of_rules).collect()
    }

    /// Every credential, so that the ARNs among them can be replaced by their values.
    pub fn secrets_mut(&mut self) -> Vec<&mut Secret> {
        let session = match &mut self.auth.keys {
            SessionKeys::Secret(secret) => Some(secret),
            SessionKeys::Jwks(_) => None,
        };
        let stores = self.stores.iter_mut().map(|store| &mut store.secret);
        let processors = self.processors.iter_mut().filter_map(|processor| processor.secret.as_mut());
        session.into_iter().chain(stores).chain(processors).collect()
    }
}

fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a String>) -> Error {
    let known: Vec<&str> = known.map(String::as_str).collect();
    let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
    Refusal::BadRequest.because(format!("The policy has no {what} named `{name}`. It has: {known}."))
}
