//! Guesses which table holds the users, and collects the ids of the sampled users.

use std::collections::BTreeSet;

use offramp::unstable::sql::{Column, ColumnKind, ForeignKey, SqlName};

use super::schema::{Schema, Table};
use crate::init::shapes::are_addresses;
use crate::survey::names::means_person;
use crate::words::words_in;

pub struct Users<'a> {
    /// The index of the users' table in `Schema::tables`.
    pub profile: usize,
    pub id: &'a Column,
    pub address: Option<&'a Column>,
    pub ids: BTreeSet<&'a str>,
    /// Whether the sample holds every user.
    pub is_everyone: bool,
    /// The tables whose key is the user's id, each with the name of its key column.
    keyed_by_id: Vec<(&'a SqlName, &'a str)>,
}

impl<'a> Users<'a> {
    pub fn among(schema: &'a Schema) -> Option<Self> {
        let candidates = schema.tables.iter().enumerate().filter(|(_, table)| table.id().is_some() && !table.is_view);
        let (profile, table) = candidates.rev().max_by_key(|(_, table)| score(schema, table))?;
        let id = table.id()?;
        let address = address_in(table);
        let ids = table.values(&id.name);
        let keyed_by_id = vec![(table.name(), id.name.as_str())];
        let mut users = Self { profile, id, address, ids, is_everyone: table.sample.is_whole, keyed_by_id };
        let is_keyed = |table: &'a Table| {
            let id = table.id()?;
            schema
                .key_on(table, &id.name)
                .filter(|key| users.is_named_by(key))
                .map(|_| (table.name(), id.name.as_str()))
        };
        let others = Vec::from_iter(schema.tables.iter().filter_map(is_keyed));
        users.keyed_by_id.extend(others);
        Some(users)
    }

    /// Returns whether the foreign key's column holds a user's id.
    pub fn is_named_by(&self, key: &ForeignKey) -> bool {
        self.keyed_by_id.iter().any(|(table, id)| key.parent == **table && key.referred == [*id])
    }
}

pub fn holds_addresses(table: &Table, column: &Column) -> bool {
    let values = table.values(&column.name);
    let words = words_in(&column.name);
    let is_named =
        words.last().is_some_and(|last| last == "email" || (last == "address" && words.contains(&"email".to_owned())));
    column.kind == ColumnKind::Text && !column.is_array && (is_named || are_addresses(&values))
}

fn address_in(table: &Table) -> Option<&Column> {
    table.columns().filter(|column| holds_addresses(table, column)).min_by_key(|column| column.name.len())
}

fn score(schema: &Schema, table: &Table) -> (u32, usize, usize) {
    let signs = [
        (schema.is_supabase && table.name().qualified() == "auth.users", 10),
        (address_in(table).is_some(), 3),
        (means_person(&table.singular()), 2),
        (table.singular() == "user", 2),
    ];
    let referring = schema.keys.iter().filter(|key| key.parent == *table.name()).count();
    (signs.into_iter().filter(|(holds, _)| *holds).map(|(_, weight)| weight).sum(), referring, table.sample.rows.len())
}
