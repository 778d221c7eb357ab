//! Writes changes to DynamoDB, conditionally and in one transaction with their record.
//!
//! A large batch of deletions that need no condition and no journal entry or tally is written in bulk instead.

use std::collections::BTreeSet;

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::{Delete, TransactWriteItem, Update};

use super::expression::Aliases;
use crate::aws::attribute::to_sdk;
use crate::aws::batch::delete_keys;
use crate::base::value::item_size;
use crate::base::{Error, Fault, Result};
use crate::model::Table;
use crate::rules::{Edited, Effect};
use crate::stores::contract::{Applied, RowChange, RowWrite, WriteRecord, cut};

/// A transaction has at most 100 actions. This limit leaves the rest for the journal and the checkpoint.
const ROWS_PER_TRANSACTION: usize = 80;
const BYTES_PER_TRANSACTION: usize = 250_000;

pub fn batches(changes: &[RowChange], most: usize) -> Vec<usize> {
    if bulk_table(changes).is_some() {
        return vec![changes.len()];
    }
    cut(changes.iter().map(|it| item_size(it.row)), most.min(ROWS_PER_TRANSACTION), BYTES_PER_TRANSACTION)
}

pub async fn apply(client: &Client, changes: &[RowChange<'_>], record: &mut dyn WriteRecord) -> Result<Applied> {
    if let Some(table) = bulk_table(changes) {
        record.write_ahead().await?;
        let keys = changes.iter().map(|it| to_sdk(&table.key_of(it.row))).collect();
        delete_keys(client, &table.name, keys, record.pacer()).await?;
        record.landed();
        return Ok(Applied::Done);
    }
    let writes = changes.iter().map(row_write).collect::<Result<_>>()?;
    match record.commit_with(writes).await {
        Ok(()) => Ok(Applied::Done),
        Err(Error::Conflict(lost)) if lost.iter().all(|place| *place < changes.len()) => Ok(Applied::Stale(lost)),
        Err(error) if error.fault() == Some(Fault::Invalid) => Ok(Applied::Refused(error)),
        Err(error) if error.fault() == Some(Fault::Throttled) => Ok(Applied::Throttled(error)),
        Err(error) => Err(error),
    }
}

/// Returns the table if the changes can go in bulk. Bulk deletion costs half as much as a transaction but takes no
/// condition, so the key alone must show whose each row is.
fn bulk_table<'a>(changes: &[RowChange<'a>]) -> Option<&'a Table> {
    let table = changes.first()?.source.table()?;
    let is_plain =
        |it: &RowChange| it.source.name() == table.name && !it.is_recorded && it.change.needs_no_condition(table);
    (changes.len() > ROWS_PER_TRANSACTION && changes.iter().all(is_plain)).then_some(table)
}

/// Builds the write for one change. The write requires the row to exist, so it never recreates a deleted row.
pub fn conditional_write(RowWrite { table, key, expected, effect }: &RowWrite) -> Result<TransactWriteItem> {
    let mut aliases = Aliases::default();
    let mut conditions = vec![format!("attribute_exists({})", aliases.name(&table.key_schema().partition.name))];
    for (path, value) in expected {
        let name = aliases.path(path);
        conditions.push(match value {
            Some(value) => format!("{name} = {}", aliases.value(value)),
            None => format!("attribute_not_exists({name})"),
        });
    }
    let key = Some(to_sdk(key));
    let condition = conditions.join(" AND ");
    let write = match effect {
        Effect::Delete => {
            let (names, values) = aliases.finish();
            let delete = Delete::builder().table_name(&table.name).set_key(key).condition_expression(condition);
            let delete = delete.set_expression_attribute_names(names).set_expression_attribute_values(values);
            TransactWriteItem::builder().delete(delete.build()?)
        }
        Effect::Edit(edits) => {
            let expression = update_expression(edits, &mut aliases);
            let (names, values) = aliases.finish();
            let update = Update::builder().table_name(&table.name).set_key(key).condition_expression(condition);
            let update = update.set_expression_attribute_names(names).set_expression_attribute_values(values);
            TransactWriteItem::builder().update(update.update_expression(expression).build()?)
        }
    };
    Ok(write.build())
}

fn update_expression(edits: &[Edited], aliases: &mut Aliases) -> String {
    let mut set = Vec::new();
    let mut remove = Vec::new();
    for edit in edits {
        let name = aliases.path(&edit.path);
        match &edit.new {
            Some(value) => set.push(format!("{name} = {}", aliases.value(value))),
            None => remove.push(name),
        }
    }
    let clauses = [("SET", set), ("REMOVE", remove)].into_iter().filter(|(_, parts)| !parts.is_empty());
    clauses.map(|(verb, parts)| format!("{verb} {}", parts.join(", "))).collect::<Vec<_>>().join(" ")
}

fn row_write(RowChange { source, row, change, .. }: &RowChange) -> Result<RowWrite> {
    let table = source.table().ok_or_else(|| Error::Config(format!("{} is a bucket, not a table", source.name())))?;
    let paths = BTreeSet::from_iter(change.conditions(table).map(|path| path.writable(row)));
    let expected = paths.into_iter().map(|path| {
        let value = path.get(row).cloned();
        (path, value)
    });
    Ok(RowWrite {
        table: table.clone(),
        key: table.key_of(row),
        expected: expected.collect(),
        effect: change.effect.clone(),
    })
}
