//! Writes the env file that points the CLI at a deployed stack.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, bail};

const HEADER: &str =
    "# Written by `make deploy`, and replaced by the next. It holds the ARNs of secrets, never their values.\n";

/// Fails if the file exists and no deployment wrote it, because it may hold the only copy of someone's secrets.
pub fn check_replaceable(path: &Path) -> Result<()> {
    match std::fs::read(path).map(|bytes| offramp::text::decode(&bytes)) {
        Ok(Ok(text)) if text.starts_with(HEADER) => Ok(()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
        Ok(_) => bail!("{} would be overwritten, and no deployment wrote it; rename it first", path.display()),
    }
}

/// Returns the variable for a stack output: `OfframpQueueUrl` becomes `OFFRAMP_QUEUE_URL`. An output that does not
/// start with `Offramp` is meant for people, and has no variable.
pub fn variable_for(output: &str) -> Option<String> {
    let words = output
        .strip_prefix("Offramp")?
        .chars()
        .flat_map(|letter| letter.is_ascii_uppercase().then_some('_').into_iter().chain([letter.to_ascii_uppercase()]));
    Some("OFFRAMP".chars().chain(words).collect())
}

pub fn write(path: &Path, variables: &BTreeMap<String, String>) -> Result<()> {
    let line = |(name, value): (&String, &String)| {
        let is_plain = value.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.:/@+=,".contains(letter));
        if is_plain { format!("{name}={value}\n") } else { format!("{name}='{value}'\n") }
    };
    let lines: String = variables.iter().map(line).collect();
    std::fs::write(path, format!("{HEADER}{lines}")).with_context(|| format!("cannot write {}", path.display()))
}
