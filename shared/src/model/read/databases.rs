//! Reads `[databases.NAME]`, and the keys that only PostgreSQL tables have.

use super::keys;
use super::node::Node;
use super::sections::{declared, named};
use super::selectors::{self, Allowed};
use crate::model::database::{Database, SqlName};
use crate::model::selector::{Condition, Selector, Test};
use crate::model::table::Table;

pub fn read(root: &Node, policy_path: &std::path::Path) -> Vec<Database> {
    named(root, "databases", |name, node| {
        node.section(keys::DATABASE)?;
        let url = node.need("url", "\"${DATABASE_URL}\"").and_then(|node| node.secret());
        let ca = node.optional("ca", |node| Some(policy_path.with_file_name("").join(node.text()?)));
        let time_zone = node.optional("time_zone", |node| {
            // Only a name is accepted, because PostgreSQL reads an offset such as `+02` as west of Greenwich.
            let is_name = |zone: &String| {
                zone.starts_with(char::is_alphabetic)
                    && zone.chars().all(|it| it.is_ascii_alphanumeric() || "/_+-".contains(it))
            };
            Some(node.text()?)
                .filter(is_name)
                .or_else(|| node.error("this is not the name of a time zone", "write a name such as \"Europe/Lisbon\""))
        });
        Some(Database { name: name.to_owned(), url: url?, ca: ca?, time_zone: time_zone? })
    })
}

pub fn table(root: &Node, label: &str, node: &Node) -> Option<Table> {
    node.section(keys::SQL_TABLE)?;
    let key = node.need("key", "[\"id\"]").and_then(|node| node.list(Node::text));
    let cascades = node.optional("cascade", |node| node.list(Node::text));
    let name = name(root, label, node)?;
    let cascades = cascades.flatten().into_iter().flatten().map(|child| SqlName::new(&name.database, &child));
    Some(Table::in_database(label, &name, &key?).with_cascades(cascades.collect()))
}

fn name(root: &Node, label: &str, table: &Node) -> Option<SqlName> {
    let node = table.get("database")?;
    let name = table.optional("name", Node::text);
    let database = node.text()?;
    if declared(root, "databases").all(|known| known != database) {
        return node.unknown("database", &database, declared(root, "databases"));
    }
    Some(SqlName::new(&database, &name?.unwrap_or_else(|| label.to_owned())))
}

/// Reads a `find` for a PostgreSQL table, which may name any columns.
///
/// A condition that gives a column one value or a prefix goes into the query. Offramp tests the other conditions on the
/// rows that come back.
pub fn find(node: &Node, allowed: Allowed) -> Option<Selector> {
    let is_asked = |condition: &Condition| {
        condition.path.segments().len() == 1
            && (condition.test.template().is_some() || matches!(&condition.test, Test::AnyOf(one) if one.len() == 1))
    };
    let (find, filter): (Vec<_>, Vec<_>) = selectors::filter(node, allowed)?.into_iter().partition(is_asked);
    if !find.iter().any(|condition| condition.names_owner) {
        node.warn(
            "this `find` does not narrow the query by owner, so it reads everyone's rows for each subject",
            "on a large table, find the rows by a column that has the subject's id",
        );
    }
    Some(Selector { find, filter })
}
