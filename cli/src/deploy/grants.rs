//! Works out the least PostgreSQL privileges that a policy needs.

use std::collections::BTreeSet;

use offramp::unstable::model::Policy;
use offramp::unstable::sql::{self, SqlName, Usage, quoted};

const ROLE: &str = "offramp";

/// Returns the `GRANT` statements for one database. They follow from the policy alone, and `doctor` reports any further
/// privilege that only the catalog reveals.
pub fn statements(policy: &Policy, database: &str) -> Vec<String> {
    let usages = Vec::from_iter(Usage::all(policy, &[]).into_iter().filter(|usage| usage.name.database == database));
    let cascaded: BTreeSet<&SqlName> = usages.iter().flat_map(|usage| policy.cascades_of(&usage.name)).collect();
    let schemas: BTreeSet<&String> =
        usages.iter().map(|usage| &usage.name).chain(cascaded.iter().copied()).map(|it| &it.schema).collect();

    let mut grants = Vec::from_iter(schemas.into_iter().map(|schema| format!("USAGE ON SCHEMA {}", quoted(schema))));
    grants.extend(
        usages
            .iter()
            .map(|usage| format!("{} ON {}", rights(usage, cascaded.contains(&usage.name)), usage.name.quoted())),
    );
    let undeclared = cascaded.iter().filter(|name| usages.iter().all(|usage| usage.name != ***name));
    grants.extend(undeclared.map(|name| format!("SELECT, UPDATE ON {}", name.quoted())));
    grants.into_iter().map(|grant| format!("GRANT {grant} TO {ROLE};")).collect()
}

/// Returns the privileges that one table needs. Locking a row requires `UPDATE` on at least one column, so a table
/// whose rows are locked gets that privilege even if the policy edits nothing in it.
fn rights(usage: &Usage, is_cascaded: bool) -> String {
    let is_locked = is_cascaded || usage.deletes();
    let key = usage
        .table
        .primary_key()
        .map(|key| &key.name)
        .chain(&usage.columns)
        .find(|name| !sql::ROW_ADDRESS.contains(&name.as_str()));
    let columns = if usage.written.is_empty() {
        Vec::from_iter(key.filter(|_| is_locked))
    } else {
        usage.written.iter().collect()
    };
    let update = match Vec::from_iter(columns.into_iter().map(|name| quoted(name))).join(", ") {
        list if list.is_empty() => {
            if is_locked {
                ", UPDATE".to_owned()
            } else {
                String::new()
            }
        }
        list => format!(", UPDATE ({list})"),
    };
    format!("SELECT{update}{}", if usage.deletes() { ", DELETE" } else { "" })
}
