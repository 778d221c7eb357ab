//! Loads a whole policy file, including the settings that `Policy` cannot hold.

use std::ops::Deref;
use std::path::Path as FilePath;

use super::additions::Additions;
use super::origin::Origin;
use super::policy::Policy;
use super::read::{self, Variables};
use super::secret::Secret;
use crate::base::{Diagnostics, Environment, Error, Result, text};

pub const LARGEST_FILE: u64 = 1024 * 1024;

/// Everything that a policy file says.
///
/// [`Policy`] is released with public fields and cannot gain more, so newer settings are kept here.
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

    /// Parses and checks a policy's text. `path` appears in messages, and `app.templates` is relative to its folder.
    pub fn parse(source: &str, path: &FilePath, variables: Variables) -> Result<Self, Diagnostics> {
        read::policy(source, path, variables).map(|(policy, additions)| Self { policy, additions })
    }

    /// Returns every credential, or the ARN that stands for it.
    pub fn secrets(&self) -> Vec<Secret> {
        self.clone().secrets_mut().into_iter().map(|secret| secret.clone()).collect()
    }

    /// Returns whether any subject can be deleted without a person's order.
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

    /// Returns each origin that the ownership check needs for a dataset, a rule or a processor, without duplicates.
    pub(crate) fn origins(&self) -> Vec<Origin<'_>> {
        self.origins_with(self.additions.processors.iter().flat_map(|it| it.selectors()))
    }

    /// Converts the file to a [`Policy`], or refuses if the file has settings that a `Policy` cannot hold. This must
    /// remain the only such conversion, so that no setting is dropped silently.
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
    /// Loads a policy file, and refuses it if it has settings that `Policy` cannot hold. [`PolicyFile::load`] accepts
    /// those settings too.
    pub fn load(path: &FilePath, variables: Variables) -> Result<Self> {
        PolicyFile::load(path, variables)?.into_policy().map_err(Error::Policy)
    }

    /// Parses a policy's text, and refuses it if it has settings that `Policy` cannot hold. [`PolicyFile::parse`]
    /// accepts those settings too.
    pub fn parse(source: &str, path: &FilePath, variables: Variables) -> Result<Self, Diagnostics> {
        PolicyFile::parse(source, path, variables)?.into_policy()
    }
}
