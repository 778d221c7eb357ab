//! Checks one PostgreSQL table's columns, key, privileges, indexes and triggers.

use offramp::Error;
use offramp::unstable::sql::{ColumnKind, Relation, Usage, quoted};

use crate::doctor::finding::{Finding, Verdict};

pub fn columns(usage: &Usage, relation: &Relation) -> Vec<Finding> {
    let cause = |error| if let Error::Service { cause, .. } = error { cause } else { error.to_string() };
    let causes =
        relation.key_of(&usage.table).err().map(Error::from).map(cause).into_iter().chain(relation.misfits(usage));
    let mut findings = Vec::from_iter(causes.map(|cause| (Verdict::Problem, cause)));
    findings.dedup();
    findings.extend(findings.is_empty().then(|| (Verdict::Fine, "the key and the columns are as declared".to_owned())));
    findings
}

pub fn rights(usage: &Usage, relation: &Relation) -> Vec<Finding> {
    let mut needed = usage.written.clone();
    needed.retain(|name| relation.column(name).is_ok() && !relation.rights.may_update.contains(name));
    // Rows are locked before they are deleted, and locking a row requires `UPDATE` on at least one column.
    if usage.deletes() && needed.is_empty() && relation.rights.may_update.is_empty() {
        needed.extend(relation.columns.first().map(|column| column.name.clone()));
    }
    let lacking = [
        (!relation.rights.may_select, "SELECT".to_owned()),
        (!needed.is_empty(), format!("UPDATE ({})", Vec::from_iter(needed.iter().map(|name| quoted(name))).join(", "))),
        (usage.deletes() && !relation.rights.may_delete, "DELETE".to_owned()),
    ];
    let lacking = Vec::from_iter(lacking.into_iter().filter(|(lacks, _)| *lacks).map(|(_, right)| right));
    let grant = (!lacking.is_empty())
        .then(|| format!("this role needs GRANT {} ON {}", lacking.join(", "), relation.name.quoted()));
    grant.into_iter().chain(row_security(relation)).map(|detail| (Verdict::Problem, detail)).collect()
}

pub fn row_security(relation: &Relation) -> Option<String> {
    relation.hides_rows.then(|| {
        format!("row security would hide rows of {} from this role; give it BYPASSRLS", relation.name.qualified())
    })
}

/// Warns if no index starts with one of `columns`. A search on an array or JSON column gets no warning.
pub fn missing_index(relation: &Relation, columns: &[String]) -> Option<Finding> {
    let can_be_indexed = |name: &String| {
        relation.column(name).is_ok_and(|it| !it.is_array && !matches!(it.kind, ColumnKind::Json | ColumnKind::Jsonb))
    };
    let is_served =
        relation.indexes.iter().any(|index| index.columns.first().is_some_and(|first| columns.contains(first)));
    let list = Vec::from_iter(columns.iter().map(|name| quoted(name))).join(", ");
    let detail = format!("each search reads the whole table; CREATE INDEX ON {} ({list});", relation.name.quoted());
    (!is_served && columns.iter().all(can_be_indexed)).then_some((Verdict::Warning, detail))
}

pub fn triggers(usage: &Usage, relation: &Relation) -> Option<Finding> {
    let detail = format!(
        "{} may refuse, undo or copy a change, or change rows that no hold check sees; `offramp plan ID` tries them",
        relation.triggers.join(", ")
    );
    (!usage.actions.is_empty() && !relation.triggers.is_empty()).then_some((Verdict::Warning, detail))
}
