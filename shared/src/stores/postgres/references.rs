//! Finds the values that a table's own foreign keys would refuse.

use super::error::Result;
use super::pool::{Access, Databases};
use super::relation::Reference;
use crate::base::Fault;
use crate::base::value::Item;
use crate::model::{SqlName, quoted};

impl Databases {
    /// Returns the places of the rows whose values in the foreign key refer to no row.
    ///
    /// It returns none if the role cannot read the referred table, or a value does not fit. The write then decides.
    pub(crate) async fn dangling(&self, table: &SqlName, reference: &Reference, rows: &[Item]) -> Result<Vec<usize>> {
        let relation = self.relation(table).await?;
        let columns = reference.columns.iter().map(|name| relation.column(name)).collect::<Result<Vec<_>>>()?;
        // A key with a NULL in it refers to nothing, and is allowed.
        let texts = |row: &Item| columns.iter().map(|it| it.text(row.get(&it.name)?)).collect::<Option<Vec<_>>>();
        let keys = [Some(serde_json::to_string(&Vec::from_iter(rows.iter().map(texts)))?)];
        let tests = columns.iter().zip(&reference.referred).enumerate().map(|(at, (column, referred))| {
            format!("p.{} = CAST(given.key ->> {at} AS {})", quoted(referred), column.type_name)
        });
        let statement = format!(
            "SELECT (place - 1)::text FROM json_array_elements($1::json) WITH ORDINALITY AS given(key, place) \
             WHERE json_typeof(key) = 'array' AND NOT EXISTS (SELECT FROM {} p WHERE {})",
            reference.parent,
            Vec::from_iter(tests).join(" AND ")
        );
        let transaction = self.begin(&table.database, Access::Read).await?;
        let places = transaction.query(&format!("following a foreign key of {table}"), &statement, &keys).await;
        match transaction.finish(places).await {
            Err(error) if matches!(error.fault(), Some(Fault::Invalid | Fault::Rejected)) => Ok(Vec::new()),
            places => Ok(places?.into_iter().flatten().flatten().filter_map(|place| place.parse().ok()).collect()),
        }
    }
}
