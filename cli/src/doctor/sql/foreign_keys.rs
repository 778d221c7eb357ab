//! Checks that the policy handles every foreign key into a table that Offramp deletes from.
//!
//! Each such key needs a decision: either a dataset clears the child rows, or the table's `cascade` lists the child
//! table. A migration that adds a foreign key therefore shows up as a finding.

use std::collections::BTreeSet;

use offramp::Result;
use offramp::unstable::model::{Action, Dataset, Placeholder, Policy, Service};
use offramp::unstable::sql::{self, Consequence, ForeignKey, SqlName, Transaction, Usage};
use offramp::value::Path;

use super::role::Role;
use super::tables::{missing_index, row_security};
use crate::doctor::finding::{Finding, Verdict};

pub async fn check(
    transaction: &Transaction<'_>,
    policy: &Policy,
    usages: &[&Usage],
    role: Role,
) -> Result<Vec<Finding>> {
    let keys = transaction.foreign_keys(None).await?;
    let mut findings = Vec::new();
    let mut count = 0;
    for usage in usages.iter().filter(|usage| usage.deletes()) {
        let accepted = policy.cascades_of(&usage.name);
        for key in reached(&keys, &usage.name, accepted) {
            count += 1;
            findings.extend(undecided(policy, usages, usage, key));
            let is_locked = role == Role::Writer && accepted.contains(&key.child);
            findings.extend(obstacles(transaction, key, is_locked).await?);
        }
        for name in accepted.iter().filter(|name| keys.iter().all(|key| key.child != **name)) {
            findings.push((
                Verdict::Warning,
                format!("the `cascade` of {} lists {}, which has no foreign key", usage.table.label, name.qualified()),
            ));
        }
    }
    findings.extend(into_auth_users(&keys, policy));
    let mut findings = Vec::from_iter(findings.into_iter().collect::<BTreeSet<_>>().into_iter().rev());
    findings.extend(findings.is_empty().then(|| {
        (
            Verdict::Fine,
            format!("the policy handles every foreign key into a table that it deletes from ({count} in all)"),
        )
    }));
    Ok(findings)
}

/// Returns the foreign keys into the table, and into every table that its accepted cascades delete from.
fn reached<'a>(keys: &'a [ForeignKey], table: &'a SqlName, accepted: &[SqlName]) -> Vec<&'a ForeignKey> {
    let mut pending = vec![table];
    let mut seen = BTreeSet::from([table]);
    let mut reached = Vec::new();
    while let Some(parent) = pending.pop() {
        for key in keys.iter().filter(|key| key.parent == *parent) {
            reached.push(key);
            if key.on_delete == Consequence::Cascades && accepted.contains(&key.child) && seen.insert(&key.child) {
                pending.push(&key.child);
            }
        }
    }
    reached
}

/// Returns a finding if the policy does not say what happens to the rows that refer to `parent` through `key`.
fn undecided(policy: &Policy, usages: &[&Usage], parent: &Usage, key: &ForeignKey) -> Option<Finding> {
    let by_datasets = is_cleared(policy, key) || is_pointer(policy, key);
    let has_rule = policy.rules.iter().any(|rule| rule.table.name == parent.table.name && rule.then == Action::Delete);
    let is_listed = policy.cascades_of(&parent.name).contains(&key.child);
    let is_deleted_from = usages.iter().any(|usage| usage.name == key.child && usage.deletes());
    if (by_datasets && !has_rule) || (is_listed && (key.on_delete != Consequence::Refuses || is_deleted_from)) {
        return None;
    }

    let name = &key.name;
    let child = key.child.qualified();
    let label = &parent.table.label;
    let lead = format!("`{name}` leads from {child} ({}) to {}", key.columns.join(", "), key.parent.qualified());
    let is_profile = policy.datasets.iter().any(|it| it.is_profile && is_in(it, &key.parent));
    Some(match key.on_delete {
        _ if by_datasets || (is_deleted_from && !is_profile) => (
            Verdict::Warning,
            format!(
                "{lead}, so a row left in {child} would stop a deletion; if no row is ever left, or such rows may be deleted too, list {child} in the `cascade` of {label}"
            ),
        ),
        Consequence::Refuses => (
            Verdict::Problem,
            format!(
                "{lead}, and has no decision in the policy; give those rows a dataset that deletes or unlinks them"
            ),
        ),
        Consequence::Cascades | Consequence::Unlinks => (
            Verdict::Problem,
            format!(
                "{lead}, and has no decision in the policy; give those rows a dataset, or list {child} in the `cascade` of {label}"
            ),
        ),
    })
}

/// Checks the privileges, row security and index of the key's child table. Before a deletion, Offramp reads the rows
/// that the cascade would change, and also locks them if the policy accepts the cascade.
async fn obstacles(transaction: &Transaction<'_>, key: &ForeignKey, is_locked: bool) -> Result<Vec<Finding>> {
    let child = transaction.relation(&key.child).await?;
    let is_read = key.on_delete != Consequence::Refuses;
    let rights = &child.rights;
    let lacks = is_read && (!rights.may_select || (is_locked && rights.may_update.is_empty()));
    let update = key
        .columns
        .first()
        .filter(|_| is_locked)
        .map(|it| format!(", UPDATE ({})", sql::quoted(it)))
        .unwrap_or_default();
    let grant = lacks.then(|| {
        format!(
            "to see what `{}` would change, this role needs GRANT SELECT{update} ON {}",
            key.name,
            key.child.quoted()
        )
    });
    let problems =
        grant.into_iter().chain(row_security(&child).filter(|_| is_read)).map(|detail| (Verdict::Problem, detail));
    Ok(problems.chain(missing_index(&child, &key.columns)).collect())
}

/// Returns a problem for each of the app's foreign keys into `auth.users` that has no decision. Supabase deletes the
/// user from that table, whether or not the policy declares it.
fn into_auth_users(keys: &[ForeignKey], policy: &Policy) -> Vec<Finding> {
    if !policy.processors.iter().any(|it| matches!(it.service, Service::Supabase { .. })) {
        return Vec::new();
    }
    let is_undecided = |key: &&ForeignKey| {
        let is_listed = key.on_delete != Consequence::Refuses && policy.cascades_of(&key.parent).contains(&key.child);
        key.parent.qualified() == "auth.users" && key.child.schema != "auth" && !is_listed && !is_cleared(policy, key)
    };
    let in_words = |key: &ForeignKey| {
        format!(
            "`{}` leads from {} ({}) to auth.users, from which Supabase deletes the user, and has no decision in the policy; give those rows a dataset, or declare auth.users and list {1} in its `cascade`",
            key.name,
            key.child.qualified(),
            key.columns.join(", ")
        )
    };
    keys.iter().filter(is_undecided).map(|key| (Verdict::Problem, in_words(key))).collect()
}

/// Returns whether a dataset deletes or unlinks rows by the key's columns.
fn is_cleared(policy: &Policy, key: &ForeignKey) -> bool {
    let columns = Vec::from_iter(key.columns.iter().map(|name| Path::attribute(name)));
    let clears = |dataset: &Dataset| {
        let is_found_by = |column: &Path| dataset.selector.paths().any(|path| path == column);
        let is_edited = |column: &Path| dataset.on_erase.edits(column) || dataset.on_delete.edits(column);
        columns.iter().any(|column| is_edited(column) || (dataset.goes_entirely() && is_found_by(column)))
    };
    policy.datasets.iter().any(|dataset| is_in(dataset, &key.child) && clears(dataset))
}

/// Returns whether the key's rows point at rows that the policy finds through them. Offramp deletes the pointing rows
/// first, and leaves a row that someone else still points at.
fn is_pointer(policy: &Policy, key: &ForeignKey) -> bool {
    let points = |placeholder: &Placeholder| {
        let Placeholder::Reference { dataset, path } = placeholder else { return false };
        policy.dataset(dataset).is_ok_and(|it| is_in(it, &key.child) && it.goes_entirely())
            && key.columns.iter().any(|name| name == path.root())
    };
    policy.datasets.iter().any(|it| is_in(it, &key.parent) && it.selector.placeholders().into_iter().any(points))
}

fn is_in(dataset: &Dataset, name: &SqlName) -> bool {
    dataset.source.table().is_some_and(|table| table.sql_name() == Some(name))
}
