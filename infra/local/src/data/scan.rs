//! The output of `aws dynamodb scan`, in which each value has its type.

use std::path::Path;
use std::sync::Arc;

use offramp::policy::{Policy, Table};
use offramp::value::{Item, Value};

use super::json::{Fault, Node};

/// The list of rows, if the node is such an output.
pub fn items(node: Node) -> Option<Node> {
    node.entries().ok()?.into_iter().find(|(name, _)| name == "Items").map(|(_, items)| items)
}

/// The output does not name its table. The file's name may, or else only one table has a key that the rows have.
pub fn table_of<'p>(items: Node, file: &str, policy: &'p Policy) -> Result<&'p Arc<Table>, Fault> {
    if let Some(table) = Path::new(file).file_stem().and_then(|stem| policy.table(stem.to_str()?).ok()) {
        return Ok(table);
    }
    let first = items.elements()?.first().map(|node| item(*node, 0)).transpose()?;
    let fits = |table: &&Arc<Table>| {
        policy.tables.len() == 1
            || first.as_ref().is_some_and(|row| table.key.attributes().all(|key| row.contains_key(&key.name)))
    };
    match Vec::from_iter(policy.tables.values().filter(fits))[..] {
        [table] => Ok(table),
        _ => Err(items.fault("a scan's output does not say which table it is of; name the file after the table, or put the output under {\"tables\": {\"NAME\": …}}")),
    }
}

pub fn item(node: Node, depth: usize) -> Result<Item, Fault> {
    node.entries()?.into_iter().map(|(name, node)| Ok((name, value(node, depth + 1)?))).collect()
}

fn value(node: Node, depth: usize) -> Result<Value, Fault> {
    node.check_depth(depth)?;
    let untyped = || node.fault("expected a value with its type, such as {\"S\": \"text\"}");
    let [(tag, inner)] = node.entries().map_err(|_| untyped())?.try_into().map_err(|_| untyped())?;
    Ok(match tag.as_str() {
        "S" => Value::S(inner.text()?),
        "N" => Value::N(inner.number()?),
        "BOOL" => Value::Bool(inner.read("true or false")?),
        "NULL" => Value::Null,
        "L" => Value::L(inner.elements()?.into_iter().map(|node| value(node, depth + 1)).collect::<Result<_, _>>()?),
        "M" => Value::M(item(inner, depth)?),
        other => inner.tagged(other)?.ok_or_else(untyped)?,
    })
}
