//! Reads rows from a PostgreSQL table, by key or in pages that are ordered by key.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::column::Column;
use super::conditions::{condition, in_lower_case};
use super::error::{FailureReason, Result, SqlError};
use super::pool::Transaction;
use super::relation::Relation;
use super::statement::{Parameters, names, row, selection, within_bytes};
use crate::base::Error;
use crate::base::Fault;
use crate::base::value::Item;
use crate::model::{Condition, SqlName, Table, Term, Test};
use crate::stores::contract::{Reading, Rows};

const LARGEST_PAGE: usize = 1000;
/// The page size when only some columns are read.
const LARGEST_NARROW_PAGE: usize = 2000;
/// A page may have this many bytes of text for each row of its limit. Pages of ordinary rows therefore end at the limit.
const BYTES_PER_ROW: usize = 2048;
const FEWEST_BYTES: usize = 256 * 1024;
const MOST_BYTES: usize = 2 * 1024 * 1024;
pub const KEYS_PER_STATEMENT: usize = 500;

/// Returns how many keys one statement may list. The limit is lower for a key of several columns, because each such
/// key makes the statement longer and more deeply nested.
pub fn keys_per_statement(columns: usize) -> usize {
    if columns == 1 { LARGEST_NARROW_PAGE } else { KEYS_PER_STATEMENT }
}

/// A table that is being read or changed in one transaction.
pub struct Open<'a> {
    pub transaction: &'a Transaction<'a>,
    pub relation: Arc<Relation>,
    pub key: Vec<Column>,
}

impl<'a> Open<'a> {
    pub async fn table(transaction: &'a Transaction<'a>, table: &Table) -> Result<Self> {
        let name = name_of(table)?;
        let relation = transaction.relation(name).await?;
        let usage = transaction.databases.usages.iter().find(|usage| usage.name == *name);
        if let Some(cause) = usage.and_then(|usage| relation.misfits(usage).into_iter().next()) {
            return Err(SqlError::service(format!("reading {name}"), cause, Fault::Rejected));
        }
        Ok(Self { transaction, key: relation.key_of(table)?, relation })
    }

    pub fn call(&self, verb: &str) -> String {
        format!("{verb} on {}", self.relation.name)
    }

    /// Returns the key columns, followed by the columns in `only`, or by all other columns if `only` is `None`.
    pub fn columns(&self, only: Option<&BTreeSet<String>>) -> Result<Vec<Column>> {
        let others = match only {
            Some(names) => names.iter().map(|name| self.relation.column(name)).collect::<Result<_>>()?,
            None => self.relation.columns.clone(),
        };
        let others = others.into_iter().filter(|column| self.key.iter().all(|key| key.name != column.name));
        Ok(self.key.iter().cloned().chain(others).collect())
    }

    pub async fn page(&self, find: &[Condition<Term>], after: Option<&Item>, reading: &Reading) -> Result<Rows> {
        let mut parameters = Parameters::default();
        let mut conditions = Vec::new();
        let mut given = Vec::new();
        for Condition { path, test, .. } in find {
            let sql = condition(&self.relation.column(path.root())?, test, &mut parameters);
            given.extend((sql.is_some() && matches!(test, Test::AnyOf(_))).then_some(path.root()));
            conditions.extend(sql);
            // The table may have no other index for this column than the one that ignores case.
            if self.relation.has_lower_index(path.root()) {
                conditions.extend(in_lower_case(&self.relation.column(path.root())?, test, &mut parameters));
            }
        }
        match self.page_given(&given, &conditions, parameters, after, reading).await {
            // A value that does not fit its column matches no row. An id that is not a UUID is an example.
            Err(error) if error.reason == FailureReason::UnfitValue && !find.is_empty() && after.is_none() => {
                Ok(Rows::default())
            }
            page => page,
        }
    }

    pub(super) async fn page_where(
        &self,
        conditions: &[String],
        parameters: Parameters,
        after: Option<&Item>,
        reading: &Reading,
    ) -> Result<Rows> {
        self.page_given(&[], conditions, parameters, after, reading).await
    }

    /// Reads one page, which ends at its limit of rows or at its budget of bytes. It has at least one row if any is left.
    /// `given` names the columns whose values the conditions give.
    async fn page_given(
        &self,
        given: &[&str],
        conditions: &[String],
        mut parameters: Parameters,
        after: Option<&Item>,
        reading: &Reading,
    ) -> Result<Rows> {
        let largest = if reading.only.is_some() { LARGEST_NARROW_PAGE } else { LARGEST_PAGE };
        let columns = self.columns(reading.only.as_ref())?;
        let limit = reading.limit.unwrap_or(largest).min(largest);
        let ending = format!("LIMIT {limit}");
        // Measuring takes the server some time. Key columns need none, because the key's index limits their size.
        let needs_measuring = |column: &Column| column.can_be_large() && !given.contains(&column.name.as_str());
        let (rows, is_cut) = if columns.iter().skip(self.key.len()).any(needs_measuring) {
            let raw = self.selecting(&names(&columns), conditions, &mut parameters, after, &ending);
            let statement = within_bytes(&raw, &columns, (limit * BYTES_PER_ROW).clamp(FEWEST_BYTES, MOST_BYTES));
            let mut texts = self.transaction.query(&self.call("SELECT"), &statement, &parameters.0).await?;
            let is_cut = texts.last_mut().and_then(Vec::pop).flatten().is_some();
            (texts.into_iter().map(|texts| row(&columns, texts)).collect(), is_cut)
        } else {
            (self.select(&columns, conditions, parameters, after, &ending).await?, false)
        };
        let more = rows.last().filter(|_| is_cut || rows.len() == limit).map(|last| self.key_of(last));
        Ok((rows, more))
    }

    /// Selects rows in key order, starting after `after`. `ending` is the statement's `LIMIT` or `OFFSET` clause.
    pub(super) async fn select(
        &self,
        columns: &[Column],
        conditions: &[String],
        mut parameters: Parameters,
        after: Option<&Item>,
        ending: &str,
    ) -> Result<Vec<Item>> {
        let statement = self.selecting(&selection("t", columns), conditions, &mut parameters, after, ending);
        let texts = self.transaction.query(&self.call("SELECT"), &statement, &parameters.0).await?;
        Ok(texts.into_iter().map(|texts| row(columns, texts)).collect())
    }

    fn selecting(
        &self,
        list: &str,
        conditions: &[String],
        parameters: &mut Parameters,
        after: Option<&Item>,
        ending: &str,
    ) -> String {
        let key = names(&self.key);
        let table = self.relation.name.quoted();
        let start =
            after.map_or("true".to_owned(), |after| format!("({key}) > {}", parameters.tuple(&self.key, after)));
        let conditions = [conditions, &[start]].concat().join(" AND ");
        format!("SELECT {list} FROM {table} t WHERE {conditions} ORDER BY {key} {ending}")
    }

    /// Reads these rows again and returns those that still exist, by key. `lock` is a locking clause, or empty.
    pub async fn by_key(&self, rows: &[&Item], columns: &[Column], lock: &str) -> Result<HashMap<Item, Item>> {
        let mut found = HashMap::new();
        for rows in rows.chunks(keys_per_statement(self.key.len())) {
            let mut parameters = Parameters::default();
            let has_key = parameters.has_key(&self.key, rows.iter().copied());
            let statement = format!(
                "SELECT {} FROM {} t WHERE {has_key} {lock}",
                selection("t", columns),
                self.relation.name.quoted()
            );
            let texts = self.transaction.query(&self.call("SELECT"), &statement, &parameters.0).await?;
            found.extend(texts.into_iter().map(|texts| row(columns, texts)).map(|row| (self.key_of(&row), row)));
        }
        Ok(found)
    }

    pub fn key_of(&self, row: &Item) -> Item {
        self.key.iter().filter_map(|key| Some((key.name.clone(), row.get(&key.name)?.clone()))).collect()
    }
}

pub fn name_of(table: &Table) -> Result<&SqlName> {
    table.sql_name().ok_or_else(|| Error::Config(format!("{} is not a table in PostgreSQL", table.name)).into())
}
