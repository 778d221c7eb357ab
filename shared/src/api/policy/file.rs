//! Loading a policy file into the released types.

use std::ops::Deref;
use std::path::Path;

use super::processor::Processor;
use super::root::Policy;
use crate::base::{Diagnostics, Environment, Error, Result};
use crate::model::{self, Secret, Variables};

/// The keys that a bare [`Policy`] has no field for, each as its path in the file.
const LATER_KEYS: &[&[&str]] = &[
    &["limits", "unattended_deletions"],
    &["mail", "smtp_url"],
    &["auth", "session_url"],
    &["auth", "claims"],
    &["auth", "parties"],
    &["auth", "clients"],
    &["idle"],
    &["databases"],
    &["migrations"],
    &["subjects", "user", "search_for"],
];

/// All that a policy file says. It dereferences to the part that a [`Policy`] can hold.
#[derive(Debug, Clone)]
pub struct PolicyFile {
    pub(crate) model: model::Policy,
    released: Policy,
}

impl PolicyFile {
    pub fn load(path: &Path, variables: Variables) -> Result<Self> {
        model::Policy::load(path, variables).map(Self::of)
    }

    /// Loads the file that `OFFRAMP_POLICY` names.
    pub fn named_in(environment: &Environment) -> Result<Self> {
        model::Policy::named_in(environment).map(Self::of)
    }

    /// Reads and checks a policy's text. Messages name `path`, and `app.templates` is relative to it.
    pub fn parse(source: &str, path: &Path, variables: Variables) -> Result<Self, Diagnostics> {
        model::Policy::parse(source, path, variables).map(Self::of)
    }

    /// Returns every credential, or the ARN that stands for it.
    pub fn secrets(&self) -> Vec<Secret> {
        self.model.secrets()
    }

    pub(crate) fn of(model: model::Policy) -> Self {
        Self { released: (&model).into(), model }
    }

    /// Refuses a file that says more than a bare [`Policy`] can hold, since the rest would silently be dropped.
    pub(crate) fn into_policy(self) -> Result<Policy, Diagnostics> {
        let mut keys = Vec::from_iter(LATER_KEYS.iter().map(|key| key.to_vec()));
        if self.model.auth.token_rules().is_some_and(|rules| rules.jwks_url.is_some()) {
            keys.push(vec!["auth", "secret"]);
        }
        keys.extend(self.model.datasets.iter().map(|dataset| vec!["datasets", &dataset.name, "keeps"]));
        let later_processors = self.model.processors.iter().filter(|processor| Processor::of(processor).is_none());
        keys.extend(later_processors.map(|processor| vec!["processors", &processor.name]));
        let message = |key: &str| format!("the `Policy` type cannot hold `{key}`");
        let refusals = self.model.errors_at(&keys, &message, "load the file as a `PolicyFile`");
        if refusals.list.is_empty() { Ok(self.released) } else { Err(refusals) }
    }
}

impl From<Policy> for PolicyFile {
    fn from(released: Policy) -> Self {
        Self { model: (&released).into(), released }
    }
}

impl Deref for PolicyFile {
    type Target = Policy;

    fn deref(&self) -> &Policy {
        &self.released
    }
}

impl Policy {
    /// Loads a file that has only the first release's keys. [`PolicyFile::load`] loads every file.
    pub fn load(path: &Path, variables: Variables) -> Result<Self> {
        PolicyFile::load(path, variables)?.into_policy().map_err(Error::Policy)
    }

    /// Reads a text that has only the first release's keys. [`PolicyFile::parse`] reads every text.
    pub fn parse(source: &str, path: &Path, variables: Variables) -> Result<Self, Diagnostics> {
        PolicyFile::parse(source, path, variables)?.into_policy()
    }
}
