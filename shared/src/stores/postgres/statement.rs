//! Builds parts of SQL statements. Every name is quoted and every value is a parameter.

use super::column::{Column, ColumnKind};
use super::pool::Texts;
use crate::base::value::{Item, Value};
use crate::model::quoted;

#[derive(Default)]
pub struct Parameters(pub Texts);

impl Parameters {
    pub fn add(&mut self, text: Option<String>) -> String {
        self.0.push(text);
        format!("${}", self.0.len())
    }

    /// Adds the row's values of these columns, and returns a tuple such as `($1, $2)`.
    pub fn tuple(&mut self, columns: &[Column], row: &Item) -> String {
        let parameters =
            columns.iter().map(|column| self.add(column.text(row.get(&column.name).unwrap_or(&Value::Null))));
        format!("({})", Vec::from_iter(parameters).join(", "))
    }

    /// Returns the condition that a row of the table `t` has the key of one of these rows.
    pub fn has_key<'a>(&mut self, key: &[Column], rows: impl IntoIterator<Item = &'a Item>) -> String {
        // One array is much faster to parse and plan than a parameter for each row.
        if let [
            column @ Column { kind: ColumnKind::Text | ColumnKind::Number | ColumnKind::Uuid, is_array: false, .. },
        ] = key
        {
            let values = rows.into_iter().map(|row| row.get(&column.name).cloned().unwrap_or(Value::Null)).collect();
            let array = Column { is_array: true, ..column.clone() }.text(&Value::L(values));
            return format!("{} = ANY({})", names(key), self.add(array));
        }
        let tuples = Vec::from_iter(rows.into_iter().map(|row| self.tuple(key, row)));
        format!("({}) IN ({})", names(key), tuples.join(", "))
    }
}

/// Returns the columns' quoted names, each qualified with the alias `t`.
pub fn names(columns: &[Column]) -> String {
    Vec::from_iter(columns.iter().map(|column| format!("t.{}", quoted(&column.name)))).join(", ")
}

/// Returns a select list that reads each column in its text form.
pub fn selection(alias: &str, columns: &[Column]) -> String {
    Vec::from_iter(columns.iter().map(|column| column.read(&format!("{alias}.{}", quoted(&column.name))))).join(", ")
}

/// Builds a row from its columns' text forms. A NULL column is left out of the row.
pub fn row(columns: &[Column], texts: Texts) -> Item {
    columns.iter().zip(texts).filter_map(|(column, text)| Some((column.name.clone(), column.value(text?)))).collect()
}
