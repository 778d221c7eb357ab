//! Works out the least PostgreSQL privileges that a policy needs.

use std::collections::BTreeSet;

use offramp::unstable::model::{Policy, Service};
use offramp::unstable::sql::{self, SqlName, Usage, quoted};

const ROLE: &str = "offramp";

/// Returns the `GRANT` statements for the role in one database. They follow from the policy alone, and `doctor`
/// reports any further privilege that only the catalog reveals.
pub fn statements(policy: &Policy, database: &str) -> Vec<String> {
    let usages = Vec::from_iter(Usage::all(policy, &[]).into_iter().filter(|usage| usage.name.database == database));
    let cascaded: BTreeSet<&SqlName> = usages.iter().flat_map(|usage| policy.cascades_of(&usage.name)).collect();
    let schemas: BTreeSet<&str> =
        usages.iter().map(|usage| &usage.name).chain(cascaded.iter().copied()).map(|it| it.schema.as_str()).collect();

    let mut grants = Vec::from_iter(schemas.iter().map(|schema| format!("USAGE ON SCHEMA {}", quoted(schema))));
    grants.extend(
        usages
            .iter()
            .map(|usage| format!("{} ON {}", rights(usage, cascaded.contains(&usage.name)), usage.name.quoted())),
    );
    let undeclared = cascaded.iter().filter(|name| usages.iter().all(|usage| usage.name != ***name));
    grants.extend(undeclared.map(|name| format!("SELECT, UPDATE ON {}", name.quoted())));
    grants.iter().map(|grant| format!("GRANT {grant} TO {ROLE};")).collect()
}

/// Returns what to tell an operator about the role in one database.
pub fn advice(policy: &Policy, database: &str) -> String {
    let grants = String::from_iter(statements(policy, database).iter().map(|grant| format!("\n  {grant}")));
    let tables = policy.tables.values().filter_map(|table| table.sql()).filter(|it| it.name.database == database);
    let uses_auth = tables.flat_map(|it| it.cascades.iter().chain([&it.name])).any(|name| name.schema == "auth");

    // Before it asks Supabase to delete a user, an erasure reads `auth.users`, whether or not the policy declares it.
    let has_supabase = policy.processors.iter().any(|it| matches!(it.service, Service::Supabase { .. }));
    let place = match has_supabase || uses_auth {
        true => format!(
            "If the database `{database}` is on Supabase, connect as the role `postgres`, and grant nothing. \
            An erasure needs rights in the schema `auth` that this role cannot pass on.\nOn any other host"
        ),
        false => format!("In the database `{database}`"),
    };
    format!("{place}, Offramp's role needs these grants, and BYPASSRLS if a table has row security:{grants}")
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
