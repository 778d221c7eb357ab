//! Reads `[migrations]`.

use super::keys;
use super::node::{Node, all};
use super::sections::declared;
use crate::model::migrations::{Migration, Migrations};

/// A table's label, with the name of one of its columns or without.
struct Name {
    table: String,
    column: Option<String>,
}

/// An entry as it is written, with the node that a message about it points at.
struct Written<'a> {
    node: Node<'a>,
    id: String,
    from: Name,
    to: Option<Name>,
}

pub fn read(root: &Node) -> Option<Migrations> {
    let Some(node) = root.get("migrations") else {
        return Some(Migrations::default());
    };
    node.section(keys::MIGRATIONS)?;
    let renamed = node.optional("renamed", |node| {
        let mut entries = node.entries()?;
        entries.sort_by_key(|(_, node)| node.span.start);
        all(entries.into_iter().map(|(from, node)| rename(from, node)))
    });
    let dropped = node.optional("dropped", |node| {
        node.list(|node| {
            let from = node.text()?;
            Some(Written { id: format!("dropped {from}"), from: name(node, &from)?, to: None, node: node.clone() })
        })
    });
    let written = Vec::from_iter(renamed?.into_iter().chain(dropped?).flatten());

    let of_tables = written.iter().filter(|it| it.from.column.is_none()).map(|it| Migration {
        id: it.id.clone(),
        table: None,
        from: it.from.table.clone(),
        to: it.to.as_ref().map(|to| to.table.clone()),
    });
    let mut migrations = Migrations(of_tables.collect());
    let of_columns = all(written.iter().map(|it| in_current_table(root, &migrations, it)))?;
    migrations.0.extend(of_columns.into_iter().flatten());
    Some(migrations)
}

fn rename<'a>(from: &str, node: Node<'a>) -> Option<Written<'a>> {
    if node.value.is_table() {
        return node
            .error("an old name with a dot needs quotes", "write it as \"posts.author\" = \"posts.author_name\"");
    }
    let old = name(&node, from);
    let new = name(&node, &node.text()?)?;
    let old = old?;
    if old.column.is_some() != new.column.is_some() {
        return node.error(
            "a column cannot be renamed to a table, or a table to a column",
            "write both names as TABLE, or both as TABLE.COLUMN",
        );
    }
    Some(Written { node, id: format!("renamed {from}"), from: old, to: Some(new) })
}

fn name(node: &Node, text: &str) -> Option<Name> {
    match Vec::from_iter(text.split('.'))[..] {
        [table] if !table.is_empty() => Some(Name { table: table.to_owned(), column: None }),
        [table, column] if !table.is_empty() && !column.is_empty() => {
            Some(Name { table: table.to_owned(), column: Some(column.to_owned()) })
        }
        _ => node.error(
            format!("`{text}` names neither a table nor a whole column"),
            "write TABLE or TABLE.COLUMN, with the table's name in the policy",
        ),
    }
}

/// Checks that the entry leads to a table of the policy, and returns it if it is about a column.
fn in_current_table(root: &Node, of_tables: &Migrations, written: &Written) -> Option<Option<Migration>> {
    let Written { node, id, from, to } = written;
    let is_declared = |label: &str| declared(root, "tables").any(|it| it == label);
    let current = |label: &str| match of_tables.follow(None, label, &of_tables.ids(), &is_declared).0 {
        Some(label) if !is_declared(&label) => node.unknown("table", &label, declared(root, "tables")),
        label => Some(label),
    };
    let last = &to.as_ref().unwrap_or(from).table;
    let table = current(last)?;
    let Some(column) = &from.column else {
        return Some(None);
    };
    if from.table != *last && of_tables.follow(None, &from.table, &[], &is_declared).0 != table {
        return node.error(
            "a column cannot move to another table",
            format!("if the table was renamed too, add \"{}\" = \"{last}\"", from.table),
        );
    }
    Some(Some(Migration {
        id: id.clone(),
        table: Some(table.unwrap_or_else(|| last.clone())),
        from: column.clone(),
        to: to.as_ref().and_then(|to| to.column.clone()),
    }))
}
