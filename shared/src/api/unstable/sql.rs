//! Gives the `offramp` command and the local stack access to the policy's PostgreSQL databases.

use crate::app::Offramp;
use crate::base::Result;
use crate::base::value::Item;
pub use crate::features::proof::trial::{Trial, try_out};
use crate::model::Table;
pub use crate::model::usage::Usage;
pub use crate::model::{Database, HASHED, ROW_ADDRESS, SqlName, quoted};
use crate::stores::first_rows;
pub use crate::stores::postgres::column::{Column, ColumnKind};
pub use crate::stores::postgres::pool::{Access, Databases, Transaction};
pub use crate::stores::postgres::relation::Relation;
use crate::stores::postgres::{Postgres, url};
pub use crate::stores::{Consequence, ForeignKey, Listed};

pub fn databases_of(app: &Offramp) -> &Databases {
    &app.databases
}

/// Returns whether the database is on a loopback address. The error says why its URL cannot be used.
pub fn is_loopback(database: &Database) -> Result<bool, &'static str> {
    url::parse(&database.url.0, false).map(|target| target.is_loopback)
}

pub async fn tables_left_out(app: &Offramp) -> Result<Vec<Listed>> {
    app.engine().tables_left_out().await
}

/// Returns how the policy uses each table, including the edits that unlink rows so that deletions can be ordered.
pub async fn usages(app: &Offramp) -> Result<Vec<Usage>> {
    let mut unlinking = Vec::new();
    for kind in app.policy.subjects.keys() {
        unlinking.extend(app.engine().in_order(kind).await?.unlinking);
    }
    Ok(Usage::all(&app.policy, &unlinking))
}

/// Returns the table as a policy would declare it, up to `size` of its rows, and whether those are all of its rows.
pub async fn sample(databases: &Databases, relation: &Relation, size: usize) -> Result<(Table, Vec<Item>, bool)> {
    let table = Table::in_database(&relation.name.qualified(), &relation.name, relation.natural_key());
    let (rows, is_whole) = first_rows(&Postgres(databases), &table, None, size).await?;
    Ok((table, rows, is_whole))
}
