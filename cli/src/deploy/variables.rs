//! Collects the values of a policy's `${NAME}` variables, in a form that can go into a function's configuration.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use offramp::unstable::model::{Policy, Secret};
use offramp::{Environment, Error, Result};

/// Lambda allows 4 KB of environment variables, and the stack's own variables need up to a quarter of that.
const LONGEST_JSON: usize = 3000;
/// Lambda sets these variables itself, and its values would override the policy's.
const RESERVED: [&str; 3] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];

#[derive(Clone, Default)]
pub struct Variables {
    values: BTreeMap<String, String>,
    /// The names of the variables that still hold a secret itself, and not the secret's ARN.
    plain_secrets: BTreeSet<String>,
}

impl Variables {
    pub fn of(path: &Path, environment: &Environment) -> Result<Self> {
        let uses = RefCell::new(BTreeSet::new());
        let policy = Policy::load(path, &|name, key| {
            uses.borrow_mut().insert((name.to_owned(), key.to_owned()));
            environment.get(name).map(str::to_owned)
        })?;
        let uses = uses.into_inner();
        let secrets = policy.secrets();
        let refuse = |message: String| Err(Error::Config(message));

        let mut variables = Self::default();
        for (name, key) in &uses {
            let value = environment.get(name).unwrap_or_default();
            let secret = Secret(value.trim().to_owned());
            let is_whole_secret = is_secret(key) && secrets.contains(&secret);
            // A variable may be a part of an ARN that the policy spells out, such as its region or account.
            let is_in_arn = secrets.iter().any(|known| known.is_arn() && known.0.contains(&secret.0));
            if RESERVED.contains(&name.as_str()) {
                return refuse(format!("`{key}` uses {name}, which Lambda sets itself; choose another name"));
            } else if is_whole_secret && !secret.is_arn() {
                variables.plain_secrets.insert(name.clone());
            } else if is_secret(key) && !is_in_arn {
                return refuse(format!(
                    "the secret in `{key}` is pieced together from parts; let {name} hold the whole secret, or its ARN"
                ));
            } else if !is_whole_secret && value.contains(char::is_control) {
                return refuse(format!("{name} holds a line break or another control character"));
            }
            variables.values.insert(name.clone(), if is_whole_secret { secret.0 } else { value.to_owned() });
        }
        match uses.iter().find(|(name, key)| variables.plain_secrets.contains(name) && !is_secret(key)) {
            Some((name, key)) => refuse(format!("{name} is a secret, so `{key}` cannot use it too")),
            None => Ok(variables),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.values.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn plain_secrets(&self) -> impl Iterator<Item = (&str, &str)> {
        self.iter().filter(|(name, _)| self.plain_secrets.contains(*name))
    }

    pub fn replace_secret(&mut self, name: &str, arn: String) {
        self.plain_secrets.remove(name);
        self.values.insert(name.to_owned(), arn);
    }

    /// Loads the policy with these values, as the functions will read it.
    pub fn policy(&self, path: &Path) -> Result<Policy> {
        Policy::load(path, &|name, _| self.values.get(name).cloned())
    }

    /// Returns the value of `OFFRAMP_VARIABLES`.
    pub fn to_json(&self) -> Result<String> {
        let mut values = self.values.clone();
        // A function reads its secrets only once. A value that changes with each deployment makes the functions
        // restart, so that they read the secrets again.
        values.insert("OFFRAMP_DEPLOYED_AT".to_owned(), offramp::time::rfc3339(chrono::Utc::now()));
        // SAM strips the backslash from `\"` and from `\ `, so quotes and backslashes are written as Unicode escapes.
        let json = serde_json::to_string(&values)?.replace(r"\\", r"\u005c").replace(r#"\""#, r"\u0022");
        if json.len() > LONGEST_JSON {
            return Err(Error::Config(format!(
                "the policy's variables take {} bytes, and Lambda has room for {LONGEST_JSON}; \
                 write the values that are not secret directly in the policy",
                json.len()
            )));
        }
        Ok(json)
    }
}

fn is_secret(key: &str) -> bool {
    matches!(
        key.split('.').collect::<Vec<_>>()[..],
        ["auth", "secret"] | ["mail", "smtp_url"] | ["processors" | "stores", _, "secret"] | ["databases", _, "url"]
    )
}
