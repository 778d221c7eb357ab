//! Checks that a DynamoDB table has the key and the indexes that the policy declares.

use offramp::unstable::model::{Action, Operation, Policy, Table};
use offramp::{Offramp, Result};

use super::finding::{Finding, Verdict};
use crate::survey;
use offramp::unstable::{HasModel, catalog_of};

pub async fn keys(app: &Offramp, declared: &Table) -> Result<Vec<Finding>> {
    let (live, unready_indexes) = survey::describe(catalog_of(app), &declared.name).await?;
    let mut problems = Vec::new();
    if live.key != declared.key {
        problems.push(format!("its key is {}, and should be {}", live.key_schema(), declared.key_schema()));
    }
    for (name, schema) in &declared.indexes {
        problems.extend(match live.indexes.get(name) {
            None => Some(format!("it has no index {name} that a policy can use")),
            Some(found) if found != schema => Some(format!("the key of {name} is {found}, and should be {schema}")),
            Some(_) => unready_indexes.contains(name).then(|| format!("the index {name} is being built or removed")),
        });
    }
    problems.extend(refused_nulls(app.model(), declared, &live));
    if problems.is_empty() {
        return Ok(vec![(Verdict::Fine, "the key and the indexes are as declared".to_owned())]);
    }
    Ok(problems.into_iter().map(|problem| (Verdict::Problem, problem)).collect())
}

/// Reports edits that would set the key of an undeclared index to NULL, which DynamoDB refuses. If the policy declares
/// the index, Offramp removes the attribute instead.
fn refused_nulls(policy: &Policy, declared: &Table, live: &Table) -> Vec<String> {
    let datasets = policy.datasets.iter().filter(|it| it.source.table().is_some_and(|table| table.name == live.name));
    let of_datasets = datasets.flat_map(|dataset| [&dataset.on_delete, &dataset.on_restore, &dataset.on_erase]);
    let of_rules = policy.rules.iter().filter(|rule| rule.table.name == live.name).map(|rule| &rule.then);
    let operations = of_datasets.chain(of_rules).flat_map(Action::operations);
    let nulled: Vec<_> = operations.filter(|(_, it)| *it == Operation::Null).map(|(path, _)| path).collect();

    let keys = live.indexes.iter().flat_map(|(index, schema)| schema.attributes().map(move |key| (index, key.path())));
    keys.filter(|(_, key)| nulled.contains(&key) && declared.key_attribute(key).is_none())
        .map(|(index, key)| format!("the policy nulls {key}, which the index {index} forbids; declare that index"))
        .collect()
}
