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

/// Returns a statement for the first rows of the query `raw` whose text forms fit in `bytes`, and for at least one row.
/// After the `columns` comes one more, which is NULL unless rows were cut off.
///
/// The stored size of a value says little, because PostgreSQL compresses it. The text form is therefore measured, and
/// the statement is laid out so that the server makes the text of hardly any row that it does not send:
///
/// - `raw` selects the columns as they are stored, so its sort does not unpack them. Each later step keeps its order.
/// - `OFFSET 0` stops the planner from making each text twice, once to measure it and once to send it.
/// - PostgreSQL computes `page` only as far as it is read, and `cut` stops reading at the first row over the budget.
pub fn within_bytes(raw: &str, columns: &[Column], bytes: usize) -> String {
    let aliases = Vec::from_iter((0..columns.len()).map(|at| format!("c{at}")));
    let sizes = aliases.iter().map(|alias| format!("coalesce(octet_length({alias}), 0)"));
    let size = Vec::from_iter(sizes).join(" + ");
    let aliases = aliases.join(", ");
    let texts = selection("t", columns);
    format!(
        "WITH page AS MATERIALIZED (SELECT {aliases}, count(*) OVER so_far AS place, sum({size}) OVER so_far AS bytes \
           FROM (SELECT {texts} FROM ({raw}) t OFFSET 0) AS texts ({aliases}) WINDOW so_far AS (ROWS UNBOUNDED PRECEDING)), \
         cut AS MATERIALIZED (SELECT place - 1 AS length FROM page WHERE bytes > {bytes} AND place > 1 LIMIT 1) \
         SELECT {aliases}, (SELECT length::text FROM cut) FROM page LIMIT (SELECT length FROM cut)"
    )
}

impl Column {
    /// Returns whether the column's type allows a value of more than a few dozen bytes. A number is taken to be short.
    pub(super) fn can_be_large(&self) -> bool {
        use ColumnKind::{Bytes, Hstore, Json, Jsonb, Other, Text};
        self.is_array || matches!(self.kind, Text | Bytes | Json | Jsonb | Hstore | Other)
    }
}

/// Builds a row from its columns' text forms. A NULL column is left out of the row.
pub fn row(columns: &[Column], texts: Texts) -> Item {
    columns.iter().zip(texts).filter_map(|(column, text)| Some((column.name.clone(), column.value(text?)))).collect()
}
