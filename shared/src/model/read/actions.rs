//! Reads an action, which is "keep", "delete" or an edit.

use super::keys;
use super::node::{Node, all};
use super::selectors::{Allowed, by_path, key_template, literal};
use crate::base::value::{Path, Value};
use crate::model::action::{Action, Operation};
use crate::model::literal::Literal;
use crate::model::placeholder::Placeholder;
use crate::model::table::{KeyType, Table};

/// Reads an action. `table` is `None` if the table could not be read, and an edit is then not checked against its keys.
pub fn action(node: &Node, table: Option<&Table>, allowed: Allowed) -> Option<Action> {
    if !node.value.is_table() {
        return word(node);
    }
    node.section(keys::EDIT)?;
    let listed = |name, operation: Operation| {
        node.optional(name, |node| node.list(|node| Some((node.parsed()?, operation.clone(), node.clone()))))
    };
    let set = node.optional("set", |node| {
        let entries = by_path(node, |_| false)?.into_iter();
        all(entries.map(|(path, node)| Some((path, Operation::Set(literal(&node, allowed)?), node))))
    });
    let parts =
        [set, listed("null", Operation::Null), listed("remove", Operation::Remove), listed("hash", Operation::Hash)];
    let steps: Vec<(Path, Operation, Node)> = all(parts)?.into_iter().flatten().flatten().collect();
    if steps.is_empty() {
        return node.error("this edit changes nothing", "add set, null, remove or hash, or write \"keep\"");
    }
    for (position, (path, operation, node)) in steps.iter().enumerate() {
        if let Some((earlier, ..)) =
            steps[..position].iter().find(|(earlier, ..)| earlier.is_within(path) || path.is_within(earlier))
        {
            node.complain(format!("the changes to `{path}` and `{earlier}` overlap"), "give each attribute one change");
        }
        for placeholder in operation.placeholders() {
            if matches!(placeholder, Placeholder::Row(read) if steps.iter().any(|(edited, ..)| edited.overlaps(read))) {
                let message = format!("the edit changes {placeholder}, so a retry would give a different result");
                node.complain(message, "read only attributes that this edit leaves alone");
            }
        }
        path.keys().for_each(|(written, _)| drop(key_template(written, node, allowed)));
        if let Some(table) = table {
            check_keys(table, path, operation, node);
        }
    }
    Some(Action::Edit(steps.into_iter().map(|(path, operation, _)| (path, operation)).collect()))
}

pub fn word(node: &Node) -> Option<Action> {
    node.choice(&[("keep", Action::Keep), ("delete", Action::Delete)])
}

fn check_keys(table: &Table, path: &Path, operation: &Operation, node: &Node) {
    if table.has_no_key() {
        return node.complain(
            format!("`{}` has no key, so a row could not be found again after an edit", table.label),
            "write \"delete\" or \"keep\"",
        );
    }
    if table.primary_key().any(|attribute| attribute.name == path.root()) {
        let message = format!("`{}` is part of the primary key, which cannot be changed", path.root());
        return node.complain(message, "delete the row, or keep personal data out of its key");
    }
    let Some(attribute) = table.key_attribute(path) else {
        return;
    };
    let written = match operation {
        Operation::Null | Operation::Remove => return,
        Operation::Hash => Some(KeyType::String),
        Operation::Set(Literal::Plain(Value::N(_))) => Some(KeyType::Number),
        Operation::Set(Literal::Text(template)) => match template.sole() {
            Some(Placeholder::NowSeconds | Placeholder::NowMillis) => Some(KeyType::Number),
            Some(Placeholder::Row(_) | Placeholder::Reference { .. }) => return,
            _ => (!template.to_string().is_empty()).then_some(KeyType::String),
        },
        Operation::Set(_) => None,
    };
    if written != Some(attribute.kind) {
        let message = format!("`{path}` is an index key, and DynamoDB would refuse this value for it");
        node.complain(message, "write a non-empty value of the key's type, or `remove` the attribute");
    }
}
