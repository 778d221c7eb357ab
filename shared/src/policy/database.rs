//! PostgreSQL databases, and the names of their tables.

use std::fmt;
use std::path::PathBuf;

use super::secret::Secret;

/// With these, a row of a table that has no key is told from the others for as long as it does not change.
pub const ROW_ADDRESS: [&str; 2] = ["tableoid", "ctid"];

#[derive(Debug, Clone)]
pub struct Database {
    pub name: String,
    pub url: Secret,
    /// A private root certificate.
    pub ca: Option<PathBuf>,
    /// Of `timestamp` columns that have none.
    pub time_zone: String,
}

/// Written `main: shop.Orders`, which no table in DynamoDB can be called.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SqlName {
    pub database: String,
    pub schema: String,
    pub table: String,
}

impl SqlName {
    /// `name` is as a policy writes it: in `public` unless it has a schema.
    pub fn new(database: &str, name: &str) -> Self {
        let (schema, table) = name.split_once('.').unwrap_or(("public", name));
        Self { database: database.to_owned(), schema: schema.to_owned(), table: table.to_owned() }
    }

    /// `None` for a table in DynamoDB.
    pub fn of(table_name: &str) -> Option<Self> {
        table_name.split_once(": ").map(|(database, name)| Self::new(database, name))
    }

    pub fn qualified(&self) -> String {
        format!("{}.{}", self.schema, self.table)
    }

    pub fn quoted(&self) -> String {
        format!("{}.{}", quoted(&self.schema), quoted(&self.table))
    }
}

impl fmt::Display for SqlName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.database, self.qualified())
    }
}

/// A name as SQL takes it, whatever it holds.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
