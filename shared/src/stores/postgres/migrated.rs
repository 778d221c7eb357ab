//! Asks PostgreSQL what a migration has made of an earlier table and its values.

use std::collections::BTreeMap;

use super::column::{Column, ColumnKind};
use super::error::Result;
use super::layout::Layout;
use super::pool::{Access, Databases};
use crate::base::Fault;
use crate::base::value::Value;
use crate::model::SqlName;

/// The name of the table that has the number `$1`, if that table has a column under each of the numbers in `$2`.
const RENAMED: &str = "
SELECT n.nspname || '.' || c.relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid = $1::int8 AND c.relkind IN ('r', 'p') AND NOT EXISTS (
  SELECT key, value::int2 FROM json_each_text($2::json)
  EXCEPT SELECT attname::text, attnum FROM pg_attribute WHERE attrelid = c.oid)";

impl Databases {
    /// Returns the name that the table of an earlier layout has now, if the table still exists under another name.
    ///
    /// A database that was loaded from a dump may have given the number to an unrelated table. The table must therefore
    /// also have the `columns` under their earlier numbers.
    pub(crate) async fn renamed_table(
        &self,
        database: &str,
        then: &Layout,
        columns: impl Iterator<Item = &String>,
    ) -> Result<Option<String>> {
        let columns = BTreeMap::from_iter(columns.filter_map(|name| then.columns.get_key_value(name)));
        let parameters = [then.table.to_string(), serde_json::to_string(&columns)?].map(Some);
        let transaction = self.begin(database, Access::Read).await?;
        let rows = transaction.query(&format!("looking for {}", then.name), RENAMED, &parameters).await;
        let name = transaction.finish(rows).await?.into_iter().flatten().flatten().next();
        Ok(name.filter(|name| *name != then.name))
    }

    /// Converts values that were read from a column of the type `old`, as `ALTER COLUMN … TYPE` has converted the rows.
    /// Returns `None` if PostgreSQL cannot convert them.
    pub(crate) async fn converted(
        &self,
        table: &SqlName,
        (old, column): (&str, &Column),
        values: &[&Value],
    ) -> Result<Option<Vec<Value>>> {
        let earlier = Column::of_type(old);
        let texts = [Some(serde_json::to_string(&Vec::from_iter(values.iter().map(|it| earlier.text(it))))?)];
        // A cast to a type with a length would cut a longer value. This way, the write refuses that value.
        let new = if column.kind == ColumnKind::Text && !column.is_array { "text" } else { &column.type_name };
        // The old type may have been dropped, or have no cast to the new type. Its text may still fit.
        for through in [old, "text"] {
            let statement = format!(
                "SELECT {} FROM (SELECT CAST(CAST(stored AS {through}) AS {new}) AS converted, place \
                 FROM json_array_elements_text($1::json) WITH ORDINALITY AS given(stored, place)) AS t ORDER BY place",
                column.read("converted")
            );
            let transaction = self.begin(&table.database, Access::Read).await?;
            let rows = transaction.query(&format!("converting values of {table}"), &statement, &texts).await;
            match transaction.finish(rows).await {
                Ok(rows) => {
                    let value = |text: Option<String>| text.map_or(Value::Null, |text| column.value(text));
                    return Ok(Some(rows.into_iter().flatten().map(value).collect()));
                }
                Err(error) if matches!(error.fault(), Some(Fault::Invalid | Fault::Rejected)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }
}
