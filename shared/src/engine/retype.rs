//! Gives the values of a journal entry the types that their columns have now.

use super::context::Engine;
use super::rekey::unfit_key;
use crate::base::value::{Value, canonical_number};
use crate::base::{Error, Result, retrying};
use crate::model::Table;
use crate::state_table::journal::Batch;
use crate::stores::postgres::column::{Column, ColumnKind};
use crate::stores::postgres::relation::Relation;

impl Engine<'_> {
    /// Converts the batch's keys and edits in this column, which had the type `old`. It returns whether they changed type.
    ///
    /// An entry from before format 5 does not record types, so only a change between numbers and text can be followed.
    pub(super) async fn retype(
        self,
        (table, relation): (&Table, &Relation),
        batch: &mut Batch,
        (old, column): (Option<&String>, &Column),
    ) -> Result<bool> {
        let name = &column.name;
        let is_key = batch.edited.iter().any(|(key, _)| key.contains_key(name));
        let mut values = Vec::from_iter(values_in(batch, name));
        let Some(old) = old else {
            values.into_iter().for_each(|value| *value = by_text(value.clone(), column));
            return Ok(false);
        };
        if *old == column.type_name || values.is_empty() {
            return Ok(false);
        }
        let stored = Vec::from_iter(values.iter().map(|value| &**value));
        let databases = &self.stores.databases;
        let converted = retrying(|| async { Ok(databases.converted(&relation.name, (old, column), &stored).await?) });
        let converted = converted.await?.ok_or_else(|| match is_key {
            true => unfit_key(table, name),
            false => Error::Config(format!(
                "an open deletion has values of `{0}.{name}` that PostgreSQL cannot convert from {old} to {1}. Keep a \
                 column of the old type and list it under `renamed`, or give up those values by adding \
                 `dropped = [\"{0}.{name}\"]` to [migrations]",
                table.label, column.type_name
            )),
        })?;
        values.iter_mut().zip(converted).for_each(|(value, converted)| **value = converted);
        Ok(true)
    }
}

/// Returns the batch's whole values of this column. A value inside a column does not depend on the column's type.
fn values_in<'b>(batch: &'b mut Batch, column: &'b str) -> impl Iterator<Item = &'b mut Value> {
    let rows = batch.edited.iter_mut().flat_map(move |(key, edits)| {
        let whole = edits.iter_mut().filter(move |it| it.path.root() == column && it.path.segments().len() == 1);
        key.get_mut(column).into_iter().chain(whole.flat_map(|edit| edit.old.iter_mut().chain(&mut edit.new)))
    });
    rows.filter(|value| **value != Value::Null)
}

fn by_text(value: Value, column: &Column) -> Value {
    match (column.kind, value) {
        (_, value) if column.is_array => value,
        (ColumnKind::Number, Value::S(text)) => canonical_number(&text).map_or(Value::S(text), Value::N),
        (ColumnKind::Text | ColumnKind::Other, Value::N(digits)) => Value::S(digits),
        (ColumnKind::Uuid, Value::S(text)) => Value::S(uuid::Uuid::try_parse(&text).map_or(text, String::from)),
        (_, value) => value,
    }
}
