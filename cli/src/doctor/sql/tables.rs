//! Checks one PostgreSQL table's columns, key, privileges, indexes and triggers.

use offramp::Error;
use offramp::unstable::model::{Policy, Rule};
use offramp::unstable::sql::{ColumnKind, Database, Relation, Usage, quoted};

use super::role::Role;
use crate::doctor::finding::{Finding, Verdict};

pub const SUPABASE_ROLE: &str =
    "on Supabase, connect as the role `postgres`, because its rights in the schema `auth` cannot be passed on";

pub fn columns(usage: &Usage, relation: &Relation) -> Vec<Finding> {
    let cause = |error| if let Error::Service { cause, .. } = error { cause } else { error.to_string() };
    let causes =
        relation.key_of(&usage.table).err().map(Error::from).map(cause).into_iter().chain(relation.misfits(usage));
    let mut findings = Vec::from_iter(causes.map(|cause| (Verdict::Problem, cause)));
    findings.dedup();
    findings.extend(findings.is_empty().then(|| (Verdict::Fine, "the key and the columns are as declared".to_owned())));
    findings
}

pub fn rights(usage: &Usage, relation: &Relation, role: Role) -> Vec<Finding> {
    let writes = role == Role::Writer;
    let mut needed = usage.written.clone();
    needed.retain(|name| relation.column(name).is_ok() && !relation.rights.may_update.contains(name));
    // Rows are locked before they are deleted, and locking a row requires `UPDATE` on at least one column.
    if usage.deletes() && needed.is_empty() && relation.rights.may_update.is_empty() {
        needed.extend(relation.columns.first().map(|column| column.name.clone()));
    }
    let lacking = [
        (!relation.rights.may_select, "SELECT".to_owned()),
        (
            writes && !needed.is_empty(),
            format!("UPDATE ({})", Vec::from_iter(needed.iter().map(|name| quoted(name))).join(", ")),
        ),
        (writes && usage.deletes() && !relation.rights.may_delete, "DELETE".to_owned()),
    ];
    let lacking = Vec::from_iter(lacking.into_iter().filter(|(lacks, _)| *lacks).map(|(_, right)| right));
    let schema =
        (!relation.rights.may_use_schema).then(|| format!("USAGE ON SCHEMA {}", quoted(&relation.name.schema)));
    let table = (!lacking.is_empty()).then(|| format!("{} ON {}", lacking.join(", "), relation.name.quoted()));
    let grants = schema.into_iter().chain(table).map(|grant| format!("this role needs GRANT {grant}"));
    let mut problems = Vec::from_iter(grants.chain(row_security(relation)));
    if relation.is_supabase_auth && !problems.is_empty() {
        problems = vec![format!("this role lacks rights that the policy needs on it; {SUPABASE_ROLE}")];
    }
    problems.into_iter().map(|detail| (Verdict::Problem, detail)).collect()
}

pub fn row_security(relation: &Relation) -> Option<String> {
    relation.hides_rows.then(|| {
        format!("row security would hide rows of {} from this role; give it BYPASSRLS", relation.name.qualified())
    })
}

/// Warns if no index starts with one of `columns`. A search on an array or JSON column gets no warning, and
/// nor does a table of the host's, on which only the host may create an index.
pub fn missing_index(relation: &Relation, columns: &[String]) -> Option<Finding> {
    let can_be_indexed = |name: &String| {
        relation.column(name).is_ok_and(|it| {
            !it.is_array && !matches!(it.kind, ColumnKind::Json | ColumnKind::Jsonb | ColumnKind::Hstore)
        })
    };
    let is_served =
        relation.indexes.iter().any(|index| index.columns.first().is_some_and(|first| columns.contains(first)))
            || columns.iter().any(|name| relation.has_lower_index(name));
    let list = Vec::from_iter(columns.iter().map(|name| quoted(name))).join(", ");
    let detail = format!("each search reads the whole table; CREATE INDEX ON {} ({list});", relation.name.quoted());
    let is_hosts = relation.is_supabase_auth || relation.name.is_hosts();
    (!is_served && !is_hosts && columns.iter().all(can_be_indexed)).then_some((Verdict::Warning, detail))
}

pub fn triggers(usage: &Usage, relation: &Relation) -> Option<Finding> {
    let detail = format!(
        "{} may refuse, undo or copy a change, or change rows that no hold check sees; `offramp plan ID` tries them",
        Vec::from_iter(relation.triggers.iter().map(|it| it.name.as_str())).join(", ")
    );
    (!usage.actions.is_empty() && !relation.triggers.is_empty()).then_some((Verdict::Warning, detail))
}

/// Asks for the database's `time_zone` if a rule counts from a `timestamp` column, which stores no zone.
pub fn time_zone(policy: &Policy, database: &Database, relation: &Relation) -> Vec<Finding> {
    let rules = policy.rules.iter().chain(policy.idle.iter().map(|idle| &idle.rule));
    let is_in_doubt = |rule: &&Rule| {
        database.time_zone.is_none()
            && rule.table.sql_name() == Some(&relation.name)
            && relation.column(rule.from.root()).is_ok_and(|it| it.kind == ColumnKind::LocalTime)
    };
    let warning = |rule: &Rule| {
        let detail = format!(
            "`{}` counts from `{}`, which stores no time zone, so Offramp takes the later of UTC and the server's zone; \
            give [databases.{}] the `time_zone` in which the app writes",
            rule.name,
            rule.from.root(),
            database.name
        );
        (Verdict::Warning, detail)
    };
    rules.filter(is_in_doubt).map(warning).collect()
}
