//! Makes a policy written for production run here, and keeps it from calling anything outside.

mod document;
mod made_up;
mod redirects;

use std::cell::RefCell;
use std::path::Path;

use anyhow::{Result, bail};
use offramp::policy::{LARGEST_FILE, PolicyFile};
use offramp::templates::Templates;
use offramp::{Error, text};
use toml::de::{DeTable, DeValue};

use crate::config::{Urls, Variables};
use crate::directory::Directory;
use crate::{DEMO_POLICY, Options};

pub struct LocalPolicy {
    pub policy: PolicyFile,
    /// The stack's configuration, with `OFFRAMP_POLICY` and every variable that the policy reads.
    pub variables: Variables,
    pub upstream_sessions: Option<String>,
    /// What was changed, for whoever started the stack.
    pub notes: Vec<String>,
}

pub fn load(options: &Options, urls: &Urls, directory: &Directory) -> Result<LocalPolicy> {
    let mut path = match &options.policy {
        Some(path) => std::path::absolute(path)?,
        None => directory.write("demo-policy.toml", DEMO_POLICY.as_bytes())?,
    };
    let source = text::read_file(&path, LARGEST_FILE)?;
    let document = DeValue::Table(DeTable::parse_recoverable(&source).0.into_inner());

    let variables = RefCell::new(urls.variables());
    variables.borrow_mut().extend(options.endpoints.clone());
    let value_of = |name: &str, key: &str| {
        let mut variables = variables.borrow_mut();
        let given = variables.get(name).map(String::as_str).or(options.variables.get(name));
        let value = given.map(str::to_owned).or_else(|| made_up::value(name, key, &document, urls))?;
        variables.insert(name.to_owned(), value.clone());
        Some(value)
    };
    let read = |source: &str, path: &Path| PolicyFile::parse(source, path, &value_of).map_err(Error::Policy);

    let mut policy = read(&source, &path)?;
    Templates::new(&policy.app).check()?;
    let redirects = redirects::needed(&policy, &document, urls, options.allow_outside);
    if let Some(copy) = redirects.applied_to(&source, &document) {
        // The CLI reads the policy for itself, so the changes must be in a file.
        path = directory.write("policy.local.toml", copy.as_bytes())?;
        policy = read(&copy, &path)?;
    }

    let mut variables = variables.into_inner();
    variables.insert("OFFRAMP_POLICY".to_owned(), path.display().to_string());
    if let Some((name, _)) = variables.iter().find(|(_, value)| value.contains(['\n', '\r'])) {
        bail!("the variable {name} holds a line break, which the stack's env file cannot");
    }
    Ok(LocalPolicy { policy, variables, upstream_sessions: redirects.upstream_sessions, notes: redirects.notes })
}
