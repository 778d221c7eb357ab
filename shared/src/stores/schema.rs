//! Defines what a store can tell about its schema, and about changes that it tries and takes back.

use std::collections::BTreeSet;

use serde::Deserialize;

use crate::base::Error;
use crate::base::value::Item;
use crate::model::{SqlName, Table};
use crate::rules::Change;

#[derive(Debug, Clone)]
pub struct ForeignKey {
    pub name: String,
    pub child: SqlName,
    pub columns: Vec<String>,
    /// Those of `columns` that may be NULL.
    pub nullable: Vec<String>,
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
        const SCHEMAS: &str = "storage realtime vault extensions supabase_functions supabase_migrations graphql graphql_public \
        pgsodium net cron pgbouncer drizzle";
        SCHEMAS.split_whitespace().any(|known| known == self.name.schema)
    }
}

/// Some changes to one dataset's rows.
pub struct TrialStep<'a> {
    pub dataset: &'a str,
    pub table: &'a Table,
    pub changes: Vec<(Item, Change)>,
}

#[derive(Default)]
pub struct Findings {
    pub refusals: Vec<TrialRefusal>,
    /// The tables that changed during a step, other than the step's own table and its accepted cascades.
    pub written_by_triggers: BTreeSet<String>,
}

pub struct TrialRefusal {
    pub dataset: String,
    pub error: Error,
    /// Whether the only obstacle is that other rows refer to these rows.
    pub is_by_foreign_key: bool,
}
