//! Finds the letter cases in which a column has an address.
//!
//! Rows are then read by those exact spellings, so every later comparison of a row with its lookup stays exact.

use super::column::{Column, ColumnKind};
use super::error::Result;
use super::read::Open;
use super::relation::Relation;
use crate::model::{Lookup, Term, Test, quoted};

impl Relation {
    /// Returns whether the whole table must be read to search this column without regard to case.
    pub fn scans_to_ignore_case(&self, name: &str) -> bool {
        let is_plain_text = |it: Column| it.kind == ColumnKind::Text && !it.is_array && !it.ignores_case();
        self.column(name).is_ok_and(is_plain_text) && !self.has_lower_index(name)
    }

    /// Returns whether an index starts with `lower(name)`.
    pub fn has_lower_index(&self, name: &str) -> bool {
        self.lowered.iter().any(|it| it == name)
    }

    /// Returns the position of the condition that compares a whole text column with an address, and that address.
    pub(super) fn address_in<'l>(&self, lookup: &'l Lookup) -> Option<(usize, &'l str)> {
        lookup.find.iter().enumerate().find_map(|(at, condition)| {
            let column = self.column(condition.path.root()).ok()?;
            let is_text = column.kind == ColumnKind::Text && !column.is_array && condition.path.segments().len() == 1;
            let Test::AnyOf(terms) = &condition.test else { return None };
            terms.iter().filter(|_| condition.names_owner && is_text).find_map(|term| match term {
                Term::Text(text) if text.contains('@') && !text.contains('\0') => Some((at, text.as_str())),
                _ => None,
            })
        })
    }
}

impl Open<'_> {
    /// Returns each spelling in the column that differs from the address only in letter case, in a stable order.
    pub(super) async fn spellings(&self, column: &str, address: &str) -> Result<Vec<String>> {
        let name = format!("t.{}", quoted(column));
        let condition = match self.relation.column(column)?.ignores_case() {
            true => format!("{name} = $1"),
            false => format!("lower({name}) = lower($1::text)"),
        };
        let table = self.relation.name.quoted();
        let statement =
            format!("SELECT DISTINCT {name}::text COLLATE \"C\" FROM {table} t WHERE {condition} ORDER BY 1");
        let rows = self.transaction.query(&self.call("SELECT"), &statement, &[Some(address.to_owned())]).await?;
        // The ownership check compares addresses by Unicode's lower case, which the server's locale may not follow.
        let spellings = rows.into_iter().flatten().flatten();
        Ok(spellings.filter(|text| text.to_lowercase() == address.to_lowercase()).collect())
    }
}
