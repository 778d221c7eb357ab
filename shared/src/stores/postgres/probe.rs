//! Makes the bounded reads from which the graph of a schema learns how tables and rows relate.

use super::column::Column;
use super::conditions::condition;
use super::error::Result;
use super::pool::Transaction;
use super::relation::Relation;
use super::statement::{Parameters, names, row, selection};
use crate::base::value::Item;
use crate::model::{Condition, Term, quoted};

/// A probe looks at no more rows than this, so that its time does not grow with the table.
const MOST_SCANNED: usize = 100_000;
/// A longer text is no id and no name of a type.
const LONGEST_VALUE: usize = 320;

impl Transaction<'_> {
    /// Returns up to `most` different values of each column, as text. An array gives its elements.
    pub async fn distinct_values(
        &self,
        relation: &Relation,
        columns: &[Column],
        most: usize,
    ) -> Result<Vec<Vec<String>>> {
        if columns.is_empty() {
            return Ok(Vec::new());
        }
        let values_of = |column: &Column| {
            let name = quoted(&column.name);
            let value = if column.is_array { format!("unnest({name})") } else { name };
            format!(
                "(SELECT json_agg(v)::text FROM (SELECT DISTINCT v FROM (SELECT {value}::text AS v FROM scanned) a \
                 WHERE length(v) BETWEEN 1 AND {LONGEST_VALUE} LIMIT {most}) b)"
            )
        };
        let statement = format!(
            "WITH scanned AS (SELECT {} FROM {} t LIMIT {MOST_SCANNED}) SELECT {}",
            names(columns),
            relation.name.quoted(),
            Vec::from_iter(columns.iter().map(values_of)).join(", ")
        );
        let lists = self.query(&format!("sampling {}", relation.name), &statement, &[]).await?.into_iter().flatten();
        lists.map(|json| Ok(serde_json::from_str(json.as_deref().unwrap_or("[]"))?)).collect()
    }

    /// Returns up to `most` of the rows that may meet the conditions.
    ///
    /// The rows are spread evenly over the values of the first condition, so a user with a million rows does not crowd
    /// out the others. With no condition, they are spread over the table, and are the same on every run.
    pub async fn some_rows(
        &self,
        relation: &Relation,
        find: &[Condition<Term>],
        columns: &[Column],
        most: usize,
    ) -> Result<Vec<Item>> {
        let mut parameters = Parameters::default();
        let mut tests = vec!["true".to_owned()];
        let mut order = format!("md5(ROW({})::text)", names(columns));
        for Condition { path, test, .. } in find.iter().rev() {
            let column = relation.column(path.root())?;
            if let Some(test) = condition(&column, test, &mut parameters) {
                tests.push(test);
                order = format!("row_number() OVER (PARTITION BY t.{})", quoted(&column.name));
            }
        }
        let mut read = columns.to_vec();
        for path in find.iter().map(|it| &it.path) {
            if read.iter().all(|column| column.name != path.root()) {
                read.push(relation.column(path.root())?);
            }
        }
        let statement = format!(
            "SELECT {} FROM (SELECT {} FROM {} t WHERE {} LIMIT {MOST_SCANNED}) t ORDER BY {order} LIMIT {most}",
            selection("t", columns),
            names(&read),
            relation.name.quoted(),
            tests.join(" AND "),
        );
        let texts = self.query(&format!("sampling {}", relation.name), &statement, &parameters.0).await?;
        Ok(texts.into_iter().map(|texts| row(columns, texts)).collect())
    }
}
