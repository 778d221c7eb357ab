//! Finds the numbers of large objects in a table's columns.

use crate::base::value::{Item, Value};
use crate::stores::postgres::column::Column;
use crate::stores::postgres::relation::Relation;

impl Column {
    /// Returns whether the column's values, or its elements, may be the numbers of large objects.
    pub fn holds_large_objects(&self) -> bool {
        matches!(self.base_type.as_str(), "oid" | "lo")
    }
}

impl Relation {
    pub(crate) fn large_object_columns(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().filter(|column| column.holds_large_objects()).map(|column| column.name.as_str())
    }

    /// Returns the numbers that the row has in those columns.
    pub(crate) fn oids_of<'r>(&'r self, row: &'r Item) -> impl Iterator<Item = u32> + 'r {
        self.large_object_columns().filter_map(|name| row.get(name)).flat_map(oids_in)
    }
}

/// Returns the numbers in a column's value. An array with several dimensions is read as text, and has them too.
pub fn oids_in(value: &Value) -> Vec<u32> {
    match value {
        Value::L(list) => list.iter().flat_map(oids_in).collect(),
        Value::S(text) => text.split(['{', ',', '}']).filter_map(|it| it.parse().ok()).collect(),
        _ => Vec::new(),
    }
}
