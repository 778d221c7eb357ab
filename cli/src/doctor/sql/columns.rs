//! Checks what the columns of one PostgreSQL table hold: personal data that has no decision, and addresses.

use std::collections::BTreeMap;

use offramp::Result;
use offramp::unstable::KeptColumns;
use offramp::unstable::model::{Placeholder, Policy};
use offramp::unstable::sql::{Column, ColumnKind, Relation, Transaction, Usage, quoted};
use offramp::value::Value;

use crate::doctor::addresses;
use crate::doctor::columns::{SAMPLE, kept_in, undecided};
use crate::doctor::finding::{Finding, Verdict};

/// Lists each generated column with each column that it is made from. The dependency belongs to the column's
/// expression since PostgreSQL 15, and to the column itself before that.
const SOURCES: &str = "
SELECT made.attname::text, source.attname::text
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  JOIN pg_attribute made ON made.attrelid = c.oid AND made.attgenerated <> ''
  JOIN pg_attrdef e ON e.adrelid = c.oid AND e.adnum = made.attnum
  JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = c.oid AND d.refobjsubid <> made.attnum
    AND ((d.classid = 'pg_attrdef'::regclass AND d.objid = e.oid)
      OR (d.classid = 'pg_class'::regclass AND d.objid = c.oid AND d.objsubid = made.attnum))
  JOIN pg_attribute source ON source.attrelid = c.oid AND source.attnum = d.refobjsubid
WHERE n.nspname = $1 AND c.relname = $2";

const IS_LARGE: &str = "SELECT 'large' FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace \
    WHERE n.nspname = $1 AND c.relname = $2 AND c.reltuples >= 10000";

type Samples<'a> = BTreeMap<&'a str, Vec<Value>>;

pub async fn check(
    transaction: &Transaction<'_>,
    policy: &Policy,
    usage: &Usage,
    relation: &Relation,
) -> Result<Vec<Finding>> {
    let kept = kept_in(policy, &usage.table);
    let address = addresses::profile_in(policy, &usage.table).filter(|(_, path)| path.segments().len() == 1);
    let is_sampled = |column: &&Column| match address {
        Some((_, path)) if path.root() == column.name => matches!(column.kind, ColumnKind::Text | ColumnKind::Bytes),
        _ => column.kind == ColumnKind::Text && kept.iter().any(|it| !it.is_decided(&column.name)),
    };
    let samples = sample(transaction, relation, relation.columns.iter().filter(is_sampled).collect()).await?;
    let mut findings = missing(policy, usage, relation);
    findings.extend(decisions(transaction, relation, &kept, &samples).await?);
    if findings.is_empty() && !kept.is_empty() {
        findings.push((Verdict::Fine, "no column of a kept row lacks a decision that it needs".to_owned()));
    }
    if let Some((profile, path)) = address {
        findings.extend(addresses::unreadable(policy, profile, path, samples.get(path.root()).into_iter().flatten()));
    }
    findings.extend(slow_address_searches(transaction, policy, usage, relation).await?);
    Ok(findings)
}

/// Reports the names in `keeps` and `search_for` that are no columns. They do not stop an erasure.
fn missing(policy: &Policy, usage: &Usage, relation: &Relation) -> Vec<Finding> {
    let mut findings = Vec::new();
    for dataset in policy.datasets.iter().filter(|it| it.source.name() == usage.table.name) {
        let kind = policy.subjects.get(&dataset.kind).filter(|_| dataset.is_profile);
        let kept = dataset.keeps.iter().flatten().map(|path| (format!("`keeps` of [datasets.{}]", dataset.name), path));
        let sought = kind.into_iter().flat_map(|it| &it.search_for).map(|path| ("`search_for`".to_owned(), path));
        for (key, path) in kept.chain(sought).filter(|(_, path)| relation.column(path.root()).is_err()) {
            findings.push((Verdict::Problem, format!("{key} names `{}`, and there is no such column", path.root())));
        }
    }
    findings
}

async fn decisions(
    transaction: &Transaction<'_>,
    relation: &Relation,
    kept: &[KeptColumns<'_>],
    samples: &Samples<'_>,
) -> Result<Vec<Finding>> {
    let mut sources = Vec::new();
    if !kept.is_empty() && relation.columns.iter().any(|column| column.is_generated) {
        let call = format!("listing the generated columns of {}", relation.name);
        let rows = transaction.query(&call, SOURCES, &name_of(relation)).await?;
        sources.extend(rows.into_iter().filter_map(|row| row.first().cloned()?.zip(row.get(1).cloned()?)));
    }
    let mut findings = Vec::new();
    for kept in kept {
        for Column { name, type_name, is_generated, .. } in &relation.columns {
            let mut made_from = sources.iter().filter(|(made, _)| made == name);
            if !(*is_generated && made_from.all(|(_, source)| kept.is_decided(source))) {
                let values = Vec::from_iter(samples.get(name.as_str()).into_iter().flatten());
                findings.extend(undecided(kept, name, type_name, &values));
            }
        }
    }
    Ok(findings)
}

/// Reads the start of some values of each column. A table that the role cannot read gives none, and the check of its
/// rights reports that.
async fn sample<'a>(
    transaction: &Transaction<'_>,
    relation: &Relation,
    columns: Vec<&'a Column>,
) -> Result<Samples<'a>> {
    let mut samples = Samples::new();
    if columns.is_empty() || !relation.rights.may_select || !relation.rights.may_use_schema || relation.hides_rows {
        return Ok(samples);
    }
    let start = |it: &&Column| format!("left({}{}::text, 256)", quoted(&it.name), if it.is_array { "[1]" } else { "" });
    let list = Vec::from_iter(columns.iter().map(start)).join(", ");
    let statement = format!("SELECT {list} FROM {} LIMIT {SAMPLE}", relation.name.quoted());
    for row in transaction.query(&format!("sampling {}", relation.name), &statement, &[]).await? {
        for (column, text) in columns.iter().zip(row) {
            samples.entry(&column.name).or_default().extend(text.map(Value::S));
        }
    }
    Ok(samples)
}

/// Warns of each column of a large table in which an address is looked for in any letter case, with no index for that.
async fn slow_address_searches(
    transaction: &Transaction<'_>,
    policy: &Policy,
    usage: &Usage,
    relation: &Relation,
) -> Result<Vec<Finding>> {
    let here = policy.datasets.iter().filter(|it| it.source.name() == usage.table.name);
    let by_address = here
        .flat_map(|it| &it.selector.find)
        .filter(|it| it.test.template().is_some_and(|(template, _)| template.sole() == Some(&Placeholder::Email)));
    let mut names = Vec::from_iter(by_address.map(|it| it.path.root()).filter(|it| relation.scans_to_ignore_case(it)));
    names.sort_unstable();
    names.dedup();
    let call = format!("asking for the size of {}", relation.name);
    if names.is_empty()
        || relation.is_supabase_auth
        || transaction.query(&call, IS_LARGE, &name_of(relation)).await?.is_empty()
    {
        return Ok(Vec::new());
    }
    let advice = |name| {
        let index = format!("CREATE INDEX ON {} (lower({}));", relation.name.quoted(), quoted(name));
        (Verdict::Warning, format!("each search for an address in any letter case reads the whole table; {index}"))
    };
    Ok(names.into_iter().map(advice).collect())
}

fn name_of(relation: &Relation) -> [Option<String>; 2] {
    [Some(relation.name.schema.clone()), Some(relation.name.table.clone())]
}
