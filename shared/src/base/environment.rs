//! Reads the environment variables that configure Offramp.

use std::collections::BTreeMap;
use std::path::Path;

use super::error::{Error, Result};
use super::text;

const LARGEST_FILE: u64 = 1024 * 1024;

/// A set of variables. It is passed around, and not read from the process, so that one process can run several stacks.
#[derive(Clone, Default)]
pub struct Environment(BTreeMap<String, String>);

impl Environment {
    pub fn from_process() -> Self {
        std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok())).collect()
    }

    /// Adds a file's `KEY=VALUE` lines. Variables that are already set win.
    pub fn with_file(mut self, path: &Path) -> Result<Self> {
        let mut from_file = BTreeMap::new();
        for (number, line) in text::read_file(path, LARGEST_FILE)?.lines().map(str::trim).enumerate() {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let (name, value) = assignment(line)
                .ok_or_else(|| Error::Config(format!("line {} of {} is not KEY=VALUE", number + 1, path.display())))?;
            from_file.insert(name.to_owned(), value.to_owned());
        }
        from_file.retain(|name, _| self.get(name).is_none());
        self.0.extend(from_file);
        Ok(self)
    }

    /// Returns the variable's value. An empty variable counts as unset.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Returns the variables in `OFFRAMP_VARIABLES`. CloudFormation cannot take a variable's name from a parameter, so
    /// on Lambda the policy's variables arrive together in this one JSON object.
    pub(crate) fn bundled(&self) -> Result<Self> {
        let variables = serde_json::from_str(self.get("OFFRAMP_VARIABLES").unwrap_or("{}"));
        variables.map(Self).map_err(|_| Error::Config("OFFRAMP_VARIABLES must be a JSON object of strings".to_owned()))
    }

    /// Returns the values of all of `names`, or an error that lists every missing variable.
    pub fn require<const N: usize>(&self, names: [&str; N]) -> Result<[&str; N]> {
        let missing: Vec<&str> = names.into_iter().filter(|name| self.get(name).is_none()).collect();
        if !missing.is_empty() {
            return Err(Error::Config(format!("these variables are not set: {}", missing.join(", "))));
        }
        Ok(names.map(|name| self.get(name).unwrap_or_default()))
    }
}

impl FromIterator<(String, String)> for Environment {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(variables: I) -> Self {
        Self(variables.into_iter().collect())
    }
}

/// Splits a `KEY=VALUE` line. A secret may contain `$` or `#`, so nothing is expanded, and a `#` starts a comment only
/// after a space and outside quotes.
fn assignment(line: &str) -> Option<(&str, &str)> {
    let (name, value) = line.strip_prefix("export ").unwrap_or(line).split_once('=')?;
    let name = name.trim();
    let comments = value.match_indices('#').map(|(at, _)| at).filter(|at| value[..*at].ends_with([' ', '\t']));
    let readings = Vec::from_iter(comments.chain([value.len()]).map(|end| value[..end].trim()));
    let unquoted = readings
        .iter()
        .find_map(|text| ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote)));
    let is_name = !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    is_name.then_some((name, unquoted.unwrap_or(readings[0])))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comment_starts_after_a_space_and_outside_quotes() {
        for (line, value) in [
            ("A=b # c", "b"),
            ("A=b#c", "b#c"),
            ("A=#b", "#b"),
            ("A= # c", ""),
            ("A='b # c'", "b # c"),
            ("A = \"b # c\"\t# say \"d\"", "b # c"),
            ("A=it's # c", "it's"),
        ] {
            assert_eq!(assignment(line), Some(("A", value)), "{line}");
        }
    }
}
