//! Models PostgreSQL databases and the names of their tables.

use std::fmt;
use std::path::PathBuf;

use super::secret::Secret;

/// The system columns that identify a row in a table with no key. They are valid only until the row changes.
pub const ROW_ADDRESS: [&str; 2] = ["tableoid", "ctid"];

#[derive(Debug, Clone)]
pub struct Database {
    pub name: String,
    pub url: Secret,
    /// The path to a private root certificate.
    pub ca: Option<PathBuf>,
    /// The time zone of `timestamp` columns, which store no zone themselves. With none, they are read as UTC.
    pub time_zone: Option<String>,
}

/// The full name of a PostgreSQL table, written like `main: shop.Orders`. No DynamoDB table can have such a name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SqlName {
    pub database: String,
    pub schema: String,
    pub table: String,
}

impl SqlName {
    /// Parses `name` as a policy writes it: `SCHEMA.TABLE`, or `TABLE` for a table in the schema `public`.
    pub fn new(database: &str, name: &str) -> Self {
        let (schema, table) = name.split_once('.').unwrap_or(("public", name));
        Self { database: database.to_owned(), schema: schema.to_owned(), table: table.to_owned() }
    }

    pub fn qualified(&self) -> String {
        format!("{}.{}", self.schema, self.table)
    }

    /// Returns whether the table is in a schema that a database host or a migration tool uses internally.
    pub fn is_hosts(&self) -> bool {
        const SCHEMAS: &str = "storage realtime vault extensions supabase_functions supabase_migrations graphql graphql_public \
        pgsodium net cron pgbouncer drizzle";
        SCHEMAS.split_whitespace().any(|known| known == self.schema)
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

/// Quotes a name as an SQL identifier, so that it is safe whatever characters it contains.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
