//! A policy file as a whole.

use std::ops::Deref;
use std::path::Path as FilePath;

use super::additions::Additions;
use super::model::Policy;
use super::origin::Origin;
use super::read::{self, Variables};
use super::secret::Secret;
use crate::base::{Diagnostics, Environment, Error, Result, text};

pub const LARGEST_FILE: u64 = 1024 * 1024;

/// All that a policy file says. [`Policy`] is released with public fields and cannot grow, so later keys live here.
#[derive(Debug, Clone)]
pub struct PolicyFile {
    policy: Policy,
    pub(crate) additions: Additions,
}

impl PolicyFile {
    pub fn load(path: &FilePath, variables: Variables) -> Result<Self> {
        let source = text::read_file(path, LARGEST_FILE)?;
        Self::parse(&source, path, variables).map_err(Error::Policy)
    }

    /// Loads the file that `OFFRAMP_POLICY` names.
    pub fn named_in(environment: &Environment) -> Result<Self> {
        let [path] = environment.require(["OFFRAMP_POLICY"])?;
        let bundled = environment.bundled()?;
        Self::load(FilePath::new(path), &|name, _| environment.get(name).or(bundled.get(name)).map(str::to_owned))
    }

    /// Reads and checks a policy's text. `path` is for messages, and anchors `app.templates`.
    pub fn parse(source: &str, path: &FilePath, variables: Variables) -> Result<Self, Diagnostics> {
        read::policy(source, path, variables).map(|(policy, additions)| Self { policy, additions })
    }

    /// Every credential, or the ARN that stands for it.
    pub fn secrets(&self) -> Vec<Secret> {
        self.clone().secrets_mut().into_iter().map(|secret| secret.clone()).collect()
    }

    /// Whether any subject can be deleted without a person's order.
    pub(crate) fn has_unattended_deletions(&self) -> bool {
        !self.additions.idle.is_empty() || self.subjects.values().any(|kind| kind.members.is_some())
    }

    pub(crate) fn secrets_mut(&mut self) -> Vec<&mut Secret> {
        let Additions { databases, sessions, smtp_url, processors, .. } = &mut self.additions;
        let mut secrets = self.policy.secrets_mut();
        secrets.extend(databases.iter_mut().map(|it| &mut it.url).chain(&mut sessions.second_secret).chain(smtp_url));
        secrets.extend(processors.iter_mut().flat_map(|it| &mut it.secret));
        secrets
    }

    /// Each origin that a dataset, a rule or a processor asks about, once.
    pub(crate) fn origins(&self) -> Vec<Origin<'_>> {
        self.origins_with(self.additions.processors.iter().flat_map(|it| it.selectors()))
    }

    /// The only way from a file to a bare [`Policy`]. It must refuse a file that says more than one can hold.
    pub(crate) fn into_policy(self) -> Result<Policy, Diagnostics> {
        if self.additions.refusals.list.is_empty() { Ok(self.policy) } else { Err(self.additions.refusals) }
    }
}

impl From<Policy> for PolicyFile {
    fn from(policy: Policy) -> Self {
        Self { policy, additions: Additions::default() }
    }
}

impl Deref for PolicyFile {
    type Target = Policy;

    fn deref(&self) -> &Policy {
        &self.policy
    }
}

impl Policy {
    /// [`PolicyFile::load`] reads every file that this does.
    pub fn load(path: &FilePath, variables: Variables) -> Result<Self> {
        PolicyFile::load(path, variables)?.into_policy().map_err(Error::Policy)
    }

    /// [`PolicyFile::parse`] reads every text that this does.
    pub fn parse(source: &str, path: &FilePath, variables: Variables) -> Result<Self, Diagnostics> {
        PolicyFile::parse(source, path, variables)?.into_policy()
    }
}
