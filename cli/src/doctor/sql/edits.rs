//! Finds edits in the policy that a column's type or a constraint would refuse.

use offramp::Result;
use offramp::unstable::model::{Operation, Placeholder};
use offramp::unstable::sql::{Column, HASHED, Relation, Transaction, Usage};
use offramp::value::Value;

use crate::doctor::finding::{Finding, Verdict};

pub async fn check(transaction: &Transaction<'_>, usage: &Usage, relation: &Relation) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    for (section, action) in &usage.actions {
        let whole = action.operations().iter().filter(|(path, _)| path.segments().len() == 1);
        let edits =
            Vec::from_iter(whole.filter_map(|(path, operation)| Some((relation.column(path.root()).ok()?, operation))));
        let values = Vec::from_iter(
            edits.iter().filter_map(|(column, operation)| Some((column.clone(), example_of(operation)?))),
        );
        let mut objections =
            if values.is_empty() { Vec::new() } else { transaction.objections(relation, &values).await? };
        objections.extend(repeated_value(relation, &edits));
        if objections.is_empty() {
            findings.extend(collisions(relation, &edits).map(|it| (Verdict::Warning, format!("[{section}] {it}"))));
        }
        findings
            .extend(objections.into_iter().map(|it| (Verdict::Problem, format!("[{section}] would be refused: {it}"))));
    }
    Ok(findings)
}

/// Returns an example of the value that the operation writes, where `Some(None)` stands for NULL.
///
/// Returns `None` if the value depends on a row or a subject, because no example can be made up for it.
fn example_of(operation: &Operation) -> Option<Option<Value>> {
    let example = |placeholder: &Placeholder| match placeholder {
        Placeholder::Now | Placeholder::RestoreBy => Some(Value::text("2026-06-01T14:22:00Z")),
        Placeholder::NowSeconds => Some(Value::N("1780323720".to_owned())),
        Placeholder::NowMillis => Some(Value::N("1780323720000".to_owned())),
        Placeholder::Uuid => Some(Value::text("0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001")),
        _ => None,
    };
    match operation {
        Operation::Null | Operation::Remove => Some(None),
        Operation::Hash => Some(Some(Value::S(format!("{HASHED}{}", "a".repeat(64))))),
        Operation::Set(literal) => {
            literal.placeholders().into_iter().all(|it| example(it).is_some()).then(|| Some(literal.evaluate(&example)))
        }
    }
}

/// Reports an edit that sets every column of a unique index to a constant. The first row would accept that edit, and
/// the second would violate the index.
fn repeated_value(relation: &Relation, edits: &[(Column, &Operation)]) -> Option<String> {
    let is_constant = |name: &String| operation_on(edits, name).is_some_and(is_constant);
    let index = relation.indexes.iter().find(|index| index.is_unique && index.columns.iter().all(is_constant))?;
    Some(format!(
        "`{}` is unique, and every row would get the same value; put {{uuid}} in it",
        index.columns.join("`, `")
    ))
}

/// Reports each unique index in which the edit sets some columns to constants, and leaves the others as they are.
///
/// Suppose that votes are unique by poll and user, and that an erasure hands them to the user 0. Ana's erasure works.
/// Ben's is then refused, if he voted in one of her polls.
fn collisions(relation: &Relation, edits: &[(Column, &Operation)]) -> impl Iterator<Item = String> {
    let unique = || relation.indexes.iter().filter(|index| index.is_unique);
    unique().filter_map(move |index| {
        let (written, kept): (Vec<_>, Vec<_>) = index.columns.iter().partition(|it| operation_on(edits, it).is_some());
        let are_constant = written.iter().filter_map(|name| operation_on(edits, name)).all(is_constant);
        let is_rest_unique = unique().any(|other| other.columns.iter().all(|name| kept.contains(&name)));
        let list = |names: &[&String]| Vec::from_iter(names.iter().map(|name| format!("`{name}`"))).join(", ");
        (!written.is_empty() && are_constant && !is_rest_unique).then(|| {
            format!(
                "writes a constant into {}, which is unique together with {}, so two edited rows could collide; \
                write NULL or {{uuid}}, delete the rows, or make the index skip rows that have the constant",
                list(&written),
                list(&kept)
            )
        })
    })
}

fn operation_on<'a>(edits: &[(Column, &'a Operation)], name: &str) -> Option<&'a Operation> {
    edits.iter().find(|(column, _)| column.name == name).map(|(_, operation)| *operation)
}

fn is_constant(operation: &Operation) -> bool {
    matches!(operation, Operation::Set(it) if it.placeholders().is_empty())
}
