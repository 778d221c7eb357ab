//! Records how a table was laid out when a journal entry was written, so that a later migration can be recognised.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A table's columns with their types, and the numbers by which PostgreSQL knows them. A rename changes no number.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Layout {
    /// The table's name, with its schema.
    pub name: String,
    pub table: u32,
    pub columns: BTreeMap<String, i16>,
    /// The type of each column, as SQL writes it.
    pub types: BTreeMap<String, String>,
}

impl Layout {
    /// Returns the name that a column of this layout has `now`, or `None` if the numbers do not tell.
    pub fn name_in<'n>(&self, now: &'n Self, column: &str) -> Option<&'n str> {
        let number = self.columns.get(column).filter(|_| self.table == now.table)?;
        let (name, _) = now.columns.iter().find(|(_, it)| *it == number)?;
        // Loading a dump closes the gaps that dropped columns left, which gives one column the number of another. It
        // keeps the columns in their order, though, and a swap of two names does not.
        let is_reordered = self.order_of_those_in(now) != now.order_of_those_in(self);
        (name == column || !self.columns.contains_key(name) || is_reordered).then_some(name)
    }

    fn order_of_those_in(&self, other: &Self) -> Vec<&String> {
        let common = self.columns.iter().filter(|(name, _)| other.columns.contains_key(*name));
        BTreeMap::from_iter(common.map(|(name, number)| (number, name))).into_values().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Numbers the columns by their place. A `-` is the gap that a dropped column has left.
    fn layout(columns: &str) -> Layout {
        let columns = columns.split(' ').map(str::to_owned).zip(1..).filter(|(name, _)| name != "-").collect();
        Layout { name: "public.users".to_owned(), table: 1, columns, types: BTreeMap::new() }
    }

    #[test]
    fn a_swap_is_a_rename_and_a_closed_gap_is_not() {
        assert_eq!(layout("id a b").name_in(&layout("id b a"), "a"), Some("b"));
        assert_eq!(layout("id a b").name_in(&layout("id c b a"), "a"), Some("c"));
        assert_eq!(layout("id - a b").name_in(&layout("id a b"), "a"), None);
    }
}
