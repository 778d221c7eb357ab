//! The `--data` file: rows and files to start with. All of it is checked before any is loaded.

mod json;
mod rows;
mod scan;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::{Result, anyhow};
use json::{Fault, Node};
use offramp::policy::{Policy, Table};
use offramp::text::closest;
use offramp::value::{Item, Json};

use crate::stand_ins::Vendor;

pub const LARGEST_FILE: u64 = 256 * 1024 * 1024;
/// The local S3 spells a key, in base64, inside one file name.
const LONGEST_OBJECT_KEY: usize = 120;

#[derive(Default)]
pub struct Data {
    pub tables: Vec<(Arc<Table>, Vec<Item>)>,
    /// By bucket, then by key.
    pub files: BTreeMap<String, BTreeMap<String, String>>,
    /// What the stand-ins for outside systems start with.
    pub services: Vec<(Vendor, Vec<serde_json::Value>)>,
}

/// Reads one row, written as in a data file.
pub fn row(text: &str) -> Result<Item> {
    Node::root(text).and_then(|node| node.item(0)).map_err(|fault| anyhow!(fault.message))
}

impl Data {
    /// `name` is for messages. `variables` fill a `${NAME}` in a bucket's name.
    pub fn parse(text: &str, name: &str, policy: &Policy, variables: &BTreeMap<String, String>) -> Result<Self> {
        Self::read(text, name, policy, variables)
            .map_err(|Fault { line, message }| anyhow!("{name}, line {line}: {message}"))
    }

    fn read(text: &str, file: &str, policy: &Policy, variables: &BTreeMap<String, String>) -> Result<Self, Fault> {
        let mut data = Self::default();
        let root = Node::root(text)?;
        if let Some(items) = scan::items(root) {
            let table = scan::table_of(items, file, policy)?;
            return Ok(Self { tables: vec![(table.clone(), rows::read(root, table)?)], ..data });
        }
        for (section, node) in root.entries()? {
            match section.as_str() {
                "tables" => {
                    for (name, node) in node.entries()? {
                        let known = || policy.tables.keys().map(String::as_str).collect();
                        let table = policy.tables.get(&name).ok_or_else(|| unknown(node, "table", &name, known()))?;
                        data.tables.push((table.clone(), rows::read(node, table)?));
                    }
                }
                "files" => {
                    for (name, node) in node.entries()? {
                        let fill = |name: String, (variable, value)| name.replace(&format!("${{{variable}}}"), value);
                        let bucket = variables.iter().map(|(name, value)| (name, value.as_str())).fold(name, fill);
                        if !policy.buckets().contains(bucket.as_str()) {
                            return Err(unknown(node, "bucket", &bucket, policy.buckets().into_iter().collect()));
                        }
                        read_files(node, data.files.entry(bucket).or_default())?;
                    }
                }
                "services" => {
                    for (name, node) in node.entries()? {
                        let known = || Vendor::ALL.map(Vendor::name).to_vec();
                        let vendor = Vendor::named(&name).ok_or_else(|| unknown(node, "service", &name, known()))?;
                        data.services
                            .push((vendor, node.elements()?.into_iter().map(record).collect::<Result<_, _>>()?));
                    }
                }
                other => return Err(unknown(node, "section", other, vec!["tables", "files", "services"])),
            }
        }
        Ok(data)
    }
}

fn record(node: Node) -> Result<serde_json::Value, Fault> {
    let record = serde_json::to_value(Json(&node.item(0)?)).ok().filter(|record| record["id"].is_string());
    record.ok_or_else(|| node.fault("a service's record needs an `id`, in quotes"))
}

fn read_files(node: Node, files: &mut BTreeMap<String, String>) -> Result<(), Fault> {
    let mut folders: BTreeSet<String> = files.keys().flat_map(|key| folders_of(key)).collect();
    for (key, node) in node.entries()? {
        if key.len() > LONGEST_OBJECT_KEY {
            return Err(node.fault(format!("the local S3 takes keys of up to {LONGEST_OBJECT_KEY} bytes")));
        }
        if key.split('/').any(|part| matches!(part, "" | "." | "..")) || key.contains('\0') {
            return Err(node.fault(format!("the local S3 keeps objects as files, and `{key}` is no file's path")));
        }
        if folders.contains(&key) || folders_of(&key).any(|folder| files.contains_key(&folder)) {
            return Err(
                node.fault(format!("`{key}` makes one name both a file and a folder, which the local S3 cannot"))
            );
        }
        folders.extend(folders_of(&key));
        files.insert(key, node.text()?);
    }
    Ok(())
}

fn folders_of(key: &str) -> impl Iterator<Item = String> {
    key.match_indices('/').map(|(end, _)| key[..end].to_owned())
}

fn unknown(node: Node, what: &str, name: &str, known: Vec<&str>) -> Fault {
    let help = match closest(name, known.iter().copied()) {
        Some(likely) => format!("did you mean `{likely}`?"),
        None if known.is_empty() => "the policy has none".to_owned(),
        None => format!("use one of: {}", known.join(", ")),
    };
    node.fault(format!("unknown {what} `{name}`; {help}"))
}
