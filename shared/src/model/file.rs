//! Loads a policy file.

use std::path::Path;

use super::policy::Policy;
use super::read::{self, Variables};
use crate::base::{Diagnostics, Environment, Error, Result, text};

pub const LARGEST_FILE: u64 = 1024 * 1024;

impl Policy {
    pub fn load(path: &Path, variables: Variables) -> Result<Self> {
        let source = text::read_file(path, LARGEST_FILE)?;
        Self::parse(&source, path, variables).map_err(Error::Policy)
    }

    /// Loads the file that `OFFRAMP_POLICY` names.
    pub fn named_in(environment: &Environment) -> Result<Self> {
        let [path] = environment.require(["OFFRAMP_POLICY"])?;
        let bundled = environment.bundled()?;
        Self::load(Path::new(path), &|name, _| environment.get(name).or(bundled.get(name)).map(str::to_owned))
    }

    /// Parses and checks a policy's text. `path` appears in messages, and `app.templates` is relative to its folder.
    pub fn parse(source: &str, path: &Path, variables: Variables) -> Result<Self, Diagnostics> {
        read::policy(source, path, variables)
    }

    /// Returns an error at each of these keys that the file has. A key is given as its path from the file's root.
    pub fn errors_at(&self, keys: &[Vec<&str>], message: &dyn Fn(&str) -> String, help: &str) -> Diagnostics {
        Diagnostics { list: read::errors_at(&self.warnings.source, keys, message, help), ..self.warnings.clone() }
    }
}
