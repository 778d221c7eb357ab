//! Reads the keys of a live table in DynamoDB.

use offramp::unstable::model::Table;
use offramp::unstable::{Catalog, Description};
use offramp::{Error, Result};

/// Returns the table as a policy would declare it, and the names of its indexes that are being built or removed.
pub async fn describe(catalog: Catalog<'_>, name: &str) -> Result<(Table, Vec<String>)> {
    let Description { table, unready_indexes, .. } = catalog.describe_in_dynamodb(name).await?;
    Ok((table.ok_or_else(|| Error::Unreadable(format!("{name} is not a table")))?, unready_indexes))
}
