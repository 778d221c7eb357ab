//! Checks whether a table would accept some values or a read. No row is read.

use super::column::Column;
use super::error::Result;
use super::pool::Transaction;
use super::relation::Relation;
use super::statement::Parameters;
use crate::base::Fault;
use crate::base::value::Value;
use crate::model::{SqlName, quoted};

const CHECKS: &str = "
SELECT conname::text, pg_get_expr(conbin, conrelid),
  (SELECT json_agg(attname) FROM pg_attribute WHERE attrelid = conrelid AND attnum = ANY (conkey))::text
FROM pg_constraint JOIN pg_class c ON c.oid = conrelid JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE contype = 'c' AND n.nspname = $1 AND c.relname = $2 AND conkey IS NOT NULL";

impl Transaction<'_> {
    /// Returns the reasons why the table would refuse these values. A value of `None` is NULL.
    ///
    /// A CHECK constraint is skipped if it also reads a column that is not in `values`.
    pub async fn objections(&self, relation: &Relation, values: &[(Column, Option<Value>)]) -> Result<Vec<String>> {
        let texts = Vec::from_iter(
            values.iter().map(|(column, value)| (column, value.as_ref().and_then(|it| column.text(it)))),
        );
        let mut objections = Vec::new();
        for (column, text) in &texts {
            let Column { name, type_name, .. } = column;
            let is_too_long = column
                .length
                .zip(text.as_ref())
                .is_some_and(|(most, text)| !column.is_array && text.chars().count() > most);
            if column.is_generated {
                objections.push(format!("`{name}` is generated"));
            } else if text.is_none() && !column.is_nullable {
                objections.push(format!("`{name}` is NOT NULL"));
            } else if is_too_long || !self.holds("true", &[(*column, text.clone())]).await? {
                objections.push(format!("the value does not fit `{name}`, which is {type_name}"));
            }
        }
        if !objections.is_empty() {
            return Ok(objections);
        }
        let table = [Some(relation.name.schema.clone()), Some(relation.name.table.clone())];
        for check in self.query(&format!("describing {}", relation.name), CHECKS, &table).await? {
            let [Some(name), Some(test), Some(columns)] = check.as_slice() else { continue };
            let is_written = |name: &String| values.iter().any(|(column, _)| column.name == *name);
            if serde_json::from_str::<Vec<String>>(columns)?.iter().all(is_written) && !self.holds(test, &texts).await?
            {
                objections.push(format!("`{name}` refuses it"));
            }
        }
        Ok(objections)
    }

    /// Returns whether the role may read this column of every row. The server decides, since it also knows of the
    /// rights on the schema and of row security.
    pub async fn may_read(&self, table: &SqlName, column: &str) -> Result<bool> {
        let statement = format!("SELECT {}::text FROM {} WHERE false", quoted(column), table.quoted());
        match self.undoing_failure(self.query(&format!("SELECT on {table}"), &statement, &[])).await {
            Err(error) if error.fault() == Some(Fault::Rejected) => Ok(false),
            rows => rows.map(|_| true),
        }
    }

    /// Returns whether the values can be cast to their columns' types and the SQL expression `test` is not false.
    async fn holds(&self, test: &str, texts: &[(&Column, Option<String>)]) -> Result<bool> {
        let mut parameters = Parameters::default();
        let typed = texts.iter().map(|(column, text)| {
            format!("CAST({} AS {}) AS {}", parameters.add(text.clone()), column.type_name, quoted(&column.name))
        });
        let statement =
            format!("SELECT t::text FROM (SELECT {}) t WHERE ({test}) IS NOT FALSE", Vec::from_iter(typed).join(", "));
        match self.undoing_failure(self.query("trying a value", &statement, &parameters.0)).await {
            Err(error) if error.fault() == Some(Fault::Invalid) => Ok(false),
            rows => Ok(!rows?.is_empty()),
        }
    }
}
