//! Defines what a store can tell about its schema.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use crate::base::value::{Item, Value};
use crate::model::{SqlName, Table};

#[derive(Debug, Clone)]
pub struct ForeignKey {
    pub name: String,
    pub child: SqlName,
    pub columns: Vec<String>,
    /// Those of `columns` that can be set to NULL. They are nullable, and no CHECK or other foreign key depends on them.
    pub releasable: Vec<String>,
    /// Whether the columns must be NULL all together or not at all.
    pub is_match_full: bool,
    pub parent: SqlName,
    pub referred: Vec<String>,
    pub on_delete: Consequence,
    pub on_update: Consequence,
}

/// What a foreign key does to the child rows when their parent is deleted or updated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
pub enum Consequence {
    #[serde(rename = "a", alias = "r")]
    Refuses,
    #[serde(rename = "c")]
    Cascades,
    /// The database sets the child's columns to NULL or to their default.
    #[serde(rename = "n", alias = "d")]
    Unlinks,
}

/// A kind of change to some rows of a table. If no column is edited, the rows are deleted.
pub struct TableChange<'a> {
    pub table: &'a Table,
    pub edited: BTreeSet<&'a str>,
    /// Those of the edited columns that get a value other than NULL.
    pub filled: BTreeSet<&'a str>,
}

/// A table or a materialized view in the catalog.
#[derive(Debug, Clone)]
pub struct Listed {
    pub name: SqlName,
    pub is_materialized_view: bool,
    pub is_readable: bool,
    /// Whether the table inherits from another table. A query on that parent also returns this table's rows.
    pub is_heir: bool,
}

impl Listed {
    /// Returns whether the table is in a schema that a database host or a migration tool uses internally.
    pub fn is_hosts(&self) -> bool {
        self.name.is_hosts()
    }
}

/// What a store knows about one table without reading its rows. A store that has no schema knows nothing.
#[derive(Debug, Default)]
pub struct Outline {
    /// The type of each column, as SQL writes it.
    pub types: BTreeMap<String, String>,
    pub generated: BTreeSet<String>,
    /// The columns that stand for one row each: the table's key, and the unique foreign keys into other tables.
    pub identifying: BTreeSet<String>,
    /// The materialized views that are made from the table, directly or through other views.
    pub views: Vec<SqlName>,
}

impl Outline {
    pub fn has_column(&self, name: &str) -> bool {
        self.types.contains_key(name)
    }

    /// Returns the name, the type and the value of each of the row's attributes, except those that the store computes.
    pub fn stored_values<'a>(&'a self, row: &'a Item) -> impl Iterator<Item = (&'a str, &'a str, &'a Value)> {
        let stored = row.iter().filter(|(name, _)| !self.generated.contains(*name));
        stored.map(|(name, value)| (name.as_str(), self.types.get(name).map_or("", String::as_str), value))
    }
}
