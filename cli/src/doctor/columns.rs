//! Checks that each column has a decision, in the rows that erasure edits and keeps.

use std::collections::BTreeMap;

use offramp::unstable::model::{Policy, Table};
use offramp::unstable::{HasModel, KeptColumns, catalog_of};
use offramp::value::Value;
use offramp::{Offramp, Result};

use super::addresses;
use super::finding::{Finding, Verdict};

/// How many rows are read to judge a column by its values.
pub const SAMPLE: usize = 200;

/// Returns the decisions of each dataset that leaves edited rows in the table.
pub fn kept_in<'a>(policy: &'a Policy, table: &Table) -> Vec<KeptColumns<'a>> {
    let here = policy.datasets.iter().filter(|it| it.source.table().is_some_and(|it| it.name == table.name));
    here.filter_map(|dataset| KeptColumns::of(policy, dataset)).collect()
}

/// Returns the problem with one column, if it needs a decision and has none.
pub fn undecided(kept: &KeptColumns, name: &str, type_name: &str, values: &[&Value]) -> Option<Finding> {
    let why = match kept.personal(name, type_name, values) {
        _ if kept.is_decided(name) => return None,
        Some(personal) => personal.to_string(),
        None if kept.dataset.keeps.is_some() => "has no decision".to_owned(),
        None => return None,
    };
    let section = &kept.dataset.name;
    let detail = format!("[datasets.{section}] leaves `{name}`, which {why}; add it to `on_erase` or to `keeps`");
    Some((Verdict::Problem, detail))
}

/// Checks the attributes in a sample of a DynamoDB table. An attribute that no sampled row has cannot be seen, so
/// no result says that all is fine.
pub async fn check(app: &Offramp, table: &Table) -> Result<Vec<Finding>> {
    let policy = app.model();
    let kept = kept_in(policy, table);
    let profile = addresses::profile_in(policy, table);
    if kept.is_empty() && profile.is_none() {
        return Ok(Vec::new());
    }
    let (rows, _) = catalog_of(app).sample(table, SAMPLE).await?;
    let mut findings = Vec::new();
    for kept in &kept {
        let mut attributes: BTreeMap<&str, Vec<&Value>> = BTreeMap::new();
        for (name, value) in rows.iter().filter(|row| kept.dataset.selector.could_match(row)).flatten() {
            attributes.entry(name).or_default().push(value);
        }
        findings.extend(attributes.iter().filter_map(|(name, values)| undecided(kept, name, "", values)));
    }
    if let Some((profile, path)) = profile {
        let values = rows.iter().filter(|row| profile.selector.could_match(row)).filter_map(|row| path.get(row));
        findings.extend(addresses::unreadable(policy, profile, path, values));
    }
    Ok(findings)
}
