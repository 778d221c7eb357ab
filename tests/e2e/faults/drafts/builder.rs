//! Adds tables, links and rows to a schema, and draws what does not change their meaning: types, keys and constraints.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::schema::{Link, Role, Row, Schema, Table};

pub struct Builder<'a> {
    pub rng: &'a mut Rng,
    pub schema: Schema,
    /// The type of every id. Numbers start at 1 in each table, so a user's id is also the id of other rows.
    id_type: &'static str,
    /// How many of four links have a foreign key.
    enforced: u8,
}

impl<'a> Builder<'a> {
    pub fn new(rng: &'a mut Rng) -> Self {
        let id_type = rng.choice(["int", "bigint", "uuid"]).unwrap();
        let enforced = rng.choice([0, 3, 4, 4]).unwrap();
        Self { rng, schema: Schema::default(), id_type, enforced }
    }

    pub fn one_in(&mut self, cases: u8) -> bool {
        self.rng.u8(..cases) == 0
    }

    pub fn any<T: Copy>(&mut self, choices: &[T]) -> T {
        *self.rng.choice(choices).unwrap()
    }

    pub fn add_table(&mut self, name: &str, singular: &str, content: &[&str]) -> usize {
        let table = self.schema.tables.len();
        self.schema.tables.push(Table {
            name: name.to_owned(),
            singular: singular.to_owned(),
            key: vec!["id".to_owned()],
            content: content.iter().map(|name| (*name).to_owned()).collect(),
            ..Table::default()
        });
        self.add_column(table, "id", self.id_type);
        for name in content {
            let kind = if *name == "email" { "text NOT NULL UNIQUE" } else { self.any(&["text", "text NOT NULL"]) };
            self.add_column(table, name, kind);
        }
        if self.one_in(3) {
            self.add_column(table, "created_at", "timestamptz NOT NULL DEFAULT '2026-01-02 03:04Z'");
        }
        table
    }

    /// Does nothing if the table has the column.
    pub fn add_column(&mut self, table: usize, name: &str, kind: &str) {
        let columns = &mut self.schema.tables[table].columns;
        if columns.iter().all(|(known, _)| known != name) {
            columns.push((name.to_owned(), kind.to_owned()));
        }
    }

    /// Makes these columns the table's key, in place of its id.
    pub fn use_key(&mut self, table: usize, key: [&str; 2]) {
        let table = &mut self.schema.tables[table];
        table.columns.retain(|(name, _)| name != "id");
        table.key = key.map(str::to_owned).to_vec();
    }

    /// Returns the usual name of a column that leads to the table, such as `post_id`.
    pub fn column_for(&self, table: usize) -> String {
        format!("{}_id", self.schema.tables[table].singular)
    }

    pub fn add_link(&mut self, (child, column): (usize, &str), parent: usize, role: Role, is_nullable: bool) -> usize {
        self.add_column(child, column, &format!("{}{}", self.id_type, if is_nullable { "" } else { " NOT NULL" }));
        let actions = ["NO ACTION", "RESTRICT", "CASCADE", "SET NULL", "SET DEFAULT"];
        let action = self.any(if is_nullable { &actions } else { &actions[..3] });
        let on_delete = (self.rng.u8(..4) < self.enforced).then_some(action);
        let column = column.to_owned();
        self.schema.links.push(Link { child, column, parent, role, is_nullable, on_delete, typed: None });
        self.schema.links.len() - 1
    }

    pub fn add_row(&mut self, table: usize, owners: impl IntoIterator<Item = usize>) -> usize {
        let row = self.schema.rows.len();
        let id = match self.id_type {
            "uuid" => {
                let digits = format!("{:032x}", self.rng.u128(..));
                [0..8, 8..12, 12..16, 16..20, 20..32].map(|part| &digits[part]).join("-")
            }
            _ => (self.schema.rows_of(table).len() + 1).to_string(),
        };
        let mut values = BTreeMap::from([("id".to_owned(), id)]);
        for name in &self.schema.tables[table].content {
            let word = String::from_iter((0..8).map(|_| self.rng.lowercase()));
            values.insert(
                name.clone(),
                if name == "email" { format!("{word}@example.org") } else { format!("The {word}") },
            );
        }
        self.schema.rows.push(Row { table, values, owners: BTreeSet::from_iter(owners), targets: Vec::new() });
        row
    }

    pub fn set(&mut self, row: usize, column: &str, value: &str) {
        self.schema.rows[row].values.insert(column.to_owned(), value.to_owned());
    }

    pub fn point(&mut self, row: usize, link: usize, target: usize) {
        let id = self.schema.rows[target].values["id"].clone();
        let Link { column, typed, .. } = &self.schema.links[link];
        let row = &mut self.schema.rows[row];
        row.values.insert(column.clone(), id);
        row.values.extend(typed.clone());
        row.targets.push((link, target));
    }

    /// Gives each row of the link's parent one to `most` children, which belong to that row's owners.
    pub fn add_children(&mut self, link: usize, most: usize) {
        let Link { child, parent, .. } = self.schema.links[link];
        let mut parents = Vec::new();
        for row in self.schema.rows_of(parent) {
            parents.extend(std::iter::repeat_n(row, self.rng.usize(1..=most)));
        }
        self.rng.shuffle(&mut parents);
        for parent in parents {
            let row = self.add_row(child, self.schema.rows[parent].owners.clone());
            self.point(row, link, parent);
        }
    }

    /// Points the rows of the link's child at the parent's rows in turn, so that few of those are left out.
    pub fn spread(&mut self, link: usize) {
        let Link { child, parent, is_nullable, .. } = self.schema.links[link];
        let mut targets = self.schema.rows_of(parent);
        self.rng.shuffle(&mut targets);
        for (row, target) in self.schema.rows_of(child).into_iter().zip(targets.into_iter().cycle()) {
            if row != target && !(is_nullable && self.one_in(6)) {
                self.point(row, link, target);
            }
        }
    }
}
