//! Reads `[tables.NAME]`.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::node::{Node, all};
use super::sections::{at, declared, named};
use super::{databases, keys};
use crate::model::table::{KeyAttribute, KeySchema, Table, TableStore};

pub struct Tables<'a> {
    declared: IndexSet<&'a str>,
    /// The tables that could be read, by label.
    pub complete: IndexMap<String, Arc<Table>>,
}

impl Tables<'_> {
    /// Returns the table that a section's `table` key names.
    pub fn named_in(&self, section: &Node) -> Option<Arc<Table>> {
        let node = section.need("table", "\"app\"")?;
        let name = node.text()?;
        if !self.declared.contains(name.as_str()) {
            return node.unknown("table", &name, self.declared.iter().copied());
        }
        self.complete.get(&name).cloned()
    }
}

pub fn read<'a>(root: &Node<'a>) -> Tables<'a> {
    let mut complete = IndexMap::new();
    let mut labels = HashMap::new();
    for table in named(root, "tables", |label, node| {
        if node.get("database").is_some() { databases::table(root, label, node) } else { table(label, node) }
    }) {
        if let Some(twin) = labels.insert(table.name.clone(), table.label.clone()) {
            let message = format!("`{twin}` and `{}` are the same table", table.label);
            at(root, &["tables", &table.label, "name"]).complain(message, "declare it once");
        }
        complete.insert(table.label.clone(), Arc::new(table));
    }
    Tables { declared: declared(root, "tables").collect(), complete }
}

fn table(label: &str, node: &Node) -> Option<Table> {
    node.section(keys::TABLE)?;
    let name = node.optional("name", Node::text);
    let key = node.need("key", "[\"pk\", \"sk\"]").and_then(|node| schema(&node));
    let indexes = node.optional("indexes", |node| {
        all(node.entries()?.iter().map(|(name, node)| Some((name.to_string(), schema(node)?))))
    });
    let table = Table {
        label: label.to_owned(),
        name: name?.unwrap_or_else(|| label.to_owned()),
        store: TableStore::DynamoDb,
        key: key?.attributes().cloned().collect(),
        indexes: indexes?.unwrap_or_default().into_iter().collect(),
    };
    let retyped = |attribute: &&KeyAttribute| table.key_attribute(&attribute.path()) != Some(attribute);
    if let Some(attribute) = table.key_attributes().find(retyped) {
        let message = format!("`{}` has two types", attribute.name);
        return at(node, &["indexes"]).error(message, "write the same type in every key that has it");
    }
    Some(table)
}

fn schema(node: &Node) -> Option<KeySchema> {
    match node.list(Node::parsed::<KeyAttribute>)?.as_slice() {
        [partition] => Some(KeySchema { partition: partition.clone(), sort: None }),
        [partition, sort] if partition.name != sort.name => {
            Some(KeySchema { partition: partition.clone(), sort: Some(sort.clone()) })
        }
        _ => node.error(
            "a key must have one attribute, or two different attributes",
            "list the partition key, then any sort key",
        ),
    }
}
