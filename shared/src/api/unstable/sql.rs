//! Gives the `offramp` command and the local stack access to the policy's PostgreSQL databases.

use crate::app::Offramp;
use crate::base::Result;
use crate::base::value::Item;
use crate::engine::unlinking_edits;
pub use crate::features::proof::trial::{Trial, try_out};
pub use crate::model::usage::Usage;
pub use crate::model::{Database, HASHED, ROW_ADDRESS, SqlName, quoted};
use crate::model::{Policy, Table};
pub use crate::stores::postgres::column::{Column, ColumnKind};
pub use crate::stores::postgres::pool::{Access, Databases, Transaction};
pub use crate::stores::postgres::relation::Relation;
use crate::stores::postgres::{Postgres, url};
pub use crate::stores::{Consequence, ForeignKey, Listed};
use crate::stores::{Store, first_rows};

pub fn databases_of(app: &Offramp) -> &Databases {
    &app.databases
}

/// Returns whether the database is on a loopback address. The error says why its URL cannot be used.
pub fn is_loopback(database: &Database) -> Result<bool, &'static str> {
    url::parse(&database.url.0, false).map(|target| target.is_loopback)
}

pub async fn tables_left_out(app: &Offramp) -> Result<Vec<Listed>> {
    undeclared_tables(&app.policy, &app.databases).await
}

/// Returns the app's tables and materialized views that the policy does not declare.
pub async fn undeclared_tables(policy: &Policy, databases: &Databases) -> Result<Vec<Listed>> {
    let declared = Vec::from_iter(policy.tables.values().map(AsRef::as_ref));
    Postgres(databases).undeclared_tables(&declared).await
}

/// Returns how the policy uses each table, including the edits that unlink rows so that deletions can be ordered.
pub async fn usages(policy: &Policy, databases: &Databases) -> Result<Vec<Usage>> {
    Ok(Usage::all(policy, &unlinking_edits(policy, &Postgres(databases)).await?))
}

/// Returns the table as a policy would declare it, up to `size` of its rows, and whether those are all of its rows.
pub async fn sample(databases: &Databases, relation: &Relation, size: usize) -> Result<(Table, Vec<Item>, bool)> {
    let table = Table::in_database(&relation.name.qualified(), &relation.name, relation.natural_key());
    let (rows, is_whole) = first_rows(&Postgres(databases), &table, None, size).await?;
    Ok((table, rows, is_whole))
}
