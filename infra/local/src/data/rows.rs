//! Finds the rows that DynamoDB would refuse, or would overwrite.

use std::collections::BTreeSet;

use offramp::policy::{KeyAttribute, KeySchema, KeyType, Table};
use offramp::unstable::sql::SqlName;
use offramp::value::{Item, Value, item_size};

use super::json::{Fault, Node};
use super::scan;

const LARGEST_ROW: usize = 400 * 1024;
const LONGEST_PARTITION_KEY: usize = 2048;
const LONGEST_SORT_KEY: usize = 1024;

pub fn read(node: Node, table: &Table) -> Result<Vec<Item>, Fault> {
    if SqlName::of(&table.name).is_some() {
        return Err(node.fault(format!("`{}` is in PostgreSQL; give its rows with --sql", table.label)));
    }
    let scanned = scan::items(node);
    let mut keys = BTreeSet::new();
    let read_one = |(position, node): (usize, Node)| {
        let row = if scanned.is_some() { scan::item(node, 0) } else { node.item(0) }?;
        let fault = |what: String| node.fault(format!("row {} of `{}` {what}", position + 1, table.label));
        check(&row, table).map_err(fault)?;
        if keys.insert(table.key_of(&row)) { Ok(row) } else { Err(fault("has an earlier row's key".to_owned())) }
    };
    scanned.unwrap_or(node).elements()?.into_iter().enumerate().map(read_one).collect()
}

fn check(row: &Item, table: &Table) -> Result<(), String> {
    if let Some(missing) = table.key.attributes().find(|attribute| !row.contains_key(&attribute.name)) {
        return Err(format!("has no `{}`, which is in the table's key", missing.name));
    }
    if row.contains_key("") {
        return Err("has an attribute with no name".to_owned());
    }
    if item_size(row) > LARGEST_ROW {
        return Err("is larger than DynamoDB's limit of 400 KB".to_owned());
    }
    for KeySchema { partition, sort } in std::iter::once(&table.key).chain(table.indexes.values()) {
        check_key(row, partition, LONGEST_PARTITION_KEY)?;
        sort.iter().try_for_each(|sort| check_key(row, sort, LONGEST_SORT_KEY))?;
    }
    Ok(())
}

fn check_key(row: &Item, KeyAttribute { name, kind }: &KeyAttribute, longest: usize) -> Result<(), String> {
    let Some(value) = row.get(name) else {
        return Ok(());
    };
    let (fits, wanted) = match kind {
        KeyType::String => (matches!(value, Value::S(_)), "a string"),
        KeyType::Number => (matches!(value, Value::N(_)), "a number"),
        KeyType::Binary => (matches!(value, Value::B(_)), "{\"$B\": \"base64\"}"),
    };
    if !fits {
        Err(format!("must have {wanted} in `{name}`, which is a key"))
    } else if !(1..=longest).contains(&value.size()) {
        Err(format!("must have 1 to {longest} bytes in `{name}`, which is a key"))
    } else {
        Ok(())
    }
}
