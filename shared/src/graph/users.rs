//! Guesses which table holds the users.

use super::links::{Graph, TableNode};
use crate::base::words::words_in;
use crate::rules::names::{ends_in, means_person};
use crate::stores::postgres::column::{Column, ColumnKind};

impl Graph {
    /// Returns the likeliest table of users among those that can be read and have a key of one column.
    pub(super) fn likeliest_users(&self) -> Option<usize> {
        let is_possible = |at: &usize| {
            let table = &self.tables[*at];
            table.is_readable && !table.is_view && !table.name().is_hosts() && table.id().is_some()
        };
        let score = |at: &usize| (self.tables[*at].signs_of_users(), self.links_into(*at).count());
        (0..self.tables.len()).filter(is_possible).rev().max_by_key(score)
    }
}

impl TableNode {
    /// Returns the columns whose names say that they hold a mail address.
    pub fn address_columns(&self) -> impl Iterator<Item = &Column> {
        self.relation.columns.iter().filter(|column| {
            let words = words_in(&column.name);
            let is_named = match words.as_slice() {
                [.., before, last] if last == "address" => before.ends_with("mail"),
                [.., last] => last == "email" || last == "mail",
                [] => false,
            };
            is_named && column.kind == ColumnKind::Text && !column.is_array
        })
    }

    /// Returns whether the name leaves no doubt that the table holds users.
    pub fn is_named_for_users(&self) -> bool {
        self.singular == "user" || self.singular == "auth_user"
    }

    fn signs_of_users(&self) -> u32 {
        let signs = [
            (self.name().qualified() == "auth.users", 10),
            (self.address_columns().next().is_some(), 3),
            (means_person(&self.singular), 2),
            (ends_in(&self.singular, "user"), 1),
            (self.is_named_for_users(), 3),
        ];
        signs.into_iter().filter(|(holds, _)| *holds).map(|(_, weight)| weight).sum()
    }
}
