//! Gives the values of a journal entry the types that their columns have now.

use super::context::Engine;
use super::rekey::unfit_key;
use crate::base::value::{Value, canonical_number};
use crate::base::{Error, Result, retrying};
use crate::model::Table;
use crate::rules::hstore;
use crate::state_table::journal::Batch;
use crate::stores::postgres::column::{Column, ColumnKind};
use crate::stores::postgres::relation::Relation;

impl Engine<'_> {
    /// Converts the batch's keys and edits in this column, which had the type `old`. It returns whether they changed type.
    ///
    /// An entry from before format 5 does not record types, so only a change between numbers and text can be followed.
    /// Such an entry also has an `hstore` as text, where a row now has a map.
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
        (ColumnKind::Hstore, Value::L(list)) => Value::L(list.into_iter().map(as_map).collect()),
        (_, value) if column.is_array => value,
        (ColumnKind::Number, Value::S(text)) => canonical_number(&text).map_or(Value::S(text), Value::N),
        (ColumnKind::Text | ColumnKind::Other, Value::N(digits)) => Value::S(digits),
        (ColumnKind::Uuid, Value::S(text)) => Value::S(uuid::Uuid::try_parse(&text).map_or(text, String::from)),
        (ColumnKind::Hstore, value) => as_map(value),
        (_, value) => value,
    }
}

fn as_map(value: Value) -> Value {
    value.as_text().and_then(hstore::parse).map_or(value, Value::M)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples::row;

    #[test]
    fn an_hstore_that_a_release_journaled_as_text_becomes_a_map() {
        let text = Value::text(r#""a"=>"b", "c"=>NULL"#);
        let map = Value::M(row(json!({"a": "b", "c": null})));
        assert_eq!(by_text(text.clone(), &Column::of_type("hstore")), map);
        assert_eq!(by_text(Value::L(vec![text]), &Column::of_type("extensions.hstore[]")), Value::L(vec![map]));
    }
}
