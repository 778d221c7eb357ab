//! Copies the policy, its templates and its certificates into the folder that every zip includes.
//!
//! The policy is copied as it is written, so the folder holds no variable's value.

use std::path::{Component, Path};

use anyhow::{Context, Result, ensure};
use offramp::templates::Templates;
use offramp::text;
use offramp::unstable::model::{LARGEST_FILE, Policy};

/// The staged policy's file name. `OFFRAMP_POLICY` in the SAM template ends in the same name.
const POLICY_FILE: &str = "policy.toml";

pub fn stage(policy: &Policy, path: &Path, folder: &Path) -> Result<()> {
    Templates::new(&policy.app).check()?;
    if has_written_secret(policy, path)? {
        eprintln!(
            "warning: a secret is written in the policy, so every zip will hold it; write ${{NAME}} in its place"
        );
    }
    ensure!(!folder.exists(), "{} is already there; name a new folder", folder.display());
    let templates = policy
        .app
        .templates
        .as_deref()
        .map(|from| within(path, from, "app.templates").map(|to| (from, to)))
        .transpose()?;
    let roots = policy.databases.iter().filter_map(|database| database.ca.as_deref());
    let roots = roots
        .map(|from| Ok((within(path, from, "ca")?, text::read_file(from, LARGEST_FILE)?)))
        .collect::<Result<Vec<_>>>()?;
    std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    for (relative, certificates) in roots {
        std::fs::create_dir_all(folder.join(relative).with_file_name(""))?;
        std::fs::write(folder.join(relative), certificates)?;
    }
    if let Some((from, relative)) = templates {
        copy_templates(from, &folder.join(relative))?;
    }
    Ok(std::fs::write(folder.join(POLICY_FILE), text::read_file(path, LARGEST_FILE)?)?)
}

/// Checks that the zips hold the policy that is being deployed. Otherwise the functions would run one policy with the
/// permissions of another.
pub fn check_staged(path: &Path, folder: &Path) -> Result<()> {
    let staged = text::read_file(&folder.join(POLICY_FILE), LARGEST_FILE).context("run `make package` first")?;
    ensure!(staged == text::read_file(path, LARGEST_FILE)?, "the zips hold another policy; run `make package` again");
    Ok(())
}

fn has_written_secret(policy: &Policy, path: &Path) -> Result<bool> {
    let source = text::read_file(path, LARGEST_FILE)?;
    Ok(policy.secrets().iter().any(|secret| !secret.is_arn() && source.contains(&secret.0)))
}

/// Returns `path` relative to the policy's folder, and fails if it lies outside that folder.
///
/// Receipts cite the policy's hash, so the policy is packaged unchanged, and its paths must still work inside the zip.
fn within<'a>(policy: &Path, path: &'a Path, key: &str) -> Result<&'a Path> {
    let is_below = |relative: &&Path| {
        relative.file_name().is_some()
            && relative.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
    };
    (path.strip_prefix(policy.with_file_name("")).ok().filter(is_below)).with_context(|| {
        format!(
            "`{key}` cannot be packaged; write a relative path to a file or folder that is beside or below the policy"
        )
    })
}

/// Copies a folder of templates. Hidden files are skipped, because they are not templates and one may be a `.env`.
fn copy_templates(from: &Path, to: &Path) -> Result<()> {
    std::fs::create_dir_all(to)?;
    for entry in std::fs::read_dir(from).with_context(|| format!("cannot read {}", from.display()))? {
        let name = entry?.file_name();
        let from = from.join(&name);
        let to = to.join(&name);
        if name.as_encoded_bytes().starts_with(b".") {
            continue;
        } else if from.is_dir() {
            copy_templates(&from, &to)?;
        } else {
            std::fs::write(&to, std::fs::read(&from).with_context(|| format!("cannot read {}", from.display()))?)?;
        }
    }
    Ok(())
}
