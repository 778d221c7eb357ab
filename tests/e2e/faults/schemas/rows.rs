//! Generates the users' rows, writes them as SQL, and reads them back.

use std::collections::BTreeMap;

use fastrand::Rng;
use offramp_tests::TestApp;

use super::schema::{BODY, Column, Found, HANDLE, ID, Link, NOTE, PROFILES, Schema, TENANT, Table};
use super::truth::Truth;

/// A user's number is also the id of their profile. Users 1 and 2 share a tenant, and so do users 3 and 4.
pub type User = u32;
pub const USERS: [User; 4] = [1, 2, 3, 4];
/// The most rows that a user has in a table, apart from a chain.
const MOST_ROWS: usize = 3;

/// The rows of all tables, by id.
pub type Rows = BTreeMap<u32, Row>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    pub table: usize,
    /// The text of each column, or `None` for NULL.
    pub values: Vec<Option<String>>,
}

impl Row {
    /// Returns the id of the row that this row refers to through a link to an id.
    pub fn target(&self, link: &Link) -> Option<u32> {
        self.values.get(link.column).filter(|_| self.table == link.child)?.as_ref()?.parse().ok()
    }
}

struct Filler<'a> {
    rng: &'a mut Rng,
    schema: &'a Schema,
    truth: Truth,
    /// The ids of the rows that were made for each user in each table, in order.
    made: BTreeMap<(usize, User), Vec<u32>>,
}

pub fn generate(rng: &mut Rng, schema: &Schema) -> Truth {
    let mut filler = Filler { rng, schema, truth: Truth::default(), made: BTreeMap::new() };
    for table in 0..schema.tables.len() {
        USERS.into_iter().for_each(|user| filler.add_rows(table, user));
    }
    for (at, link) in schema.links.iter().enumerate() {
        if schema.tables[link.parent].found != Found::ByPointer(at) {
            USERS.into_iter().for_each(|user| filler.link_rows(at, user));
        }
    }
    filler.truth
}

fn tenant_of(user: User) -> u32 {
    user.div_ceil(2)
}

impl Filler<'_> {
    fn add_rows(&mut self, table: usize, user: User) {
        let Table { found, chain, .. } = self.schema.tables[table];
        let has_handle = self.schema.links.iter().any(|link| link.child == table && link.referred == HANDLE);
        let count = match found {
            Found::ByPointer(link) => return self.add_pointed_at(self.schema.links[link], user),
            Found::AsProfile => 1,
            _ if has_handle => 1,
            _ => self.rng.usize(1..=MOST_ROWS) + if user == USERS[0] { chain } else { 0 },
        };
        for _ in 0..count {
            self.add_row(table, user);
        }
    }

    fn add_row(&mut self, table: usize, user: User) -> u32 {
        let id = self.truth.rows.len() as u32 + 1;
        let mut values = vec![None; self.schema.tables[table].columns.len()];
        values[ID] = Some(id.to_string());
        values[TENANT] = Some(tenant_of(user).to_string());
        values[NOTE] = Some(format!("note {id}"));
        values[BODY] = (self.rng.u8(..5) > 0).then(|| format!("body {id:05}"));
        if table == PROFILES {
            values[HANDLE] = Some(format!("handle-{user}"));
        }
        self.truth.rows.insert(id, Row { table, values });
        if self.schema.tables[table].found != Found::Never {
            self.truth.owners.insert(id, vec![user]);
        }
        self.made.entry((table, user)).or_default().push(id);
        id
    }

    /// Gives the user's pointing rows something to point at. The first of them may share a row with the tenant's other
    /// user, and a later one may repeat a row or point at nothing.
    fn add_pointed_at(&mut self, link: Link, user: User) {
        let mut previous = None;
        for pointer in self.made[&(link.child, user)].clone() {
            let may_share = self.schema.tables[link.parent].has_shared_rows && user.is_multiple_of(2);
            let target = match (previous, self.rng.u8(..4)) {
                (None, 1..) if may_share => {
                    let shared = self.made[&(link.parent, user - 1)][0];
                    self.truth.owners.get_mut(&shared).unwrap().push(user);
                    shared
                }
                (Some(_), 0) if self.is_nullable(&link) => continue,
                (Some(previous), 1) => previous,
                _ => self.add_row(link.parent, user),
            };
            self.point(pointer, &link, target);
            previous = Some(target);
        }
    }

    fn link_rows(&mut self, at: usize, user: User) {
        let link = self.schema.links[at];
        let finds_rows = self.schema.tables[link.child].found == Found::ByParent(at);
        let is_chain = link.child == link.parent && self.schema.tables[link.child].chain > 0;
        // A row that others point at has no owner column, so a stranger's reference would make it a shared row.
        let may_cross = link.may_cross && !matches!(self.schema.tables[link.parent].found, Found::ByPointer(_));
        let own = self.made[&(link.parent, user)].clone();
        for (position, id) in self.made[&(link.child, user)].clone().into_iter().enumerate() {
            let target = if is_chain && position > 0 {
                own[position - 1]
            } else if self.is_nullable(&link) && !finds_rows && self.rng.u8(..4) == 0 {
                continue;
            } else if may_cross && position < MOST_ROWS && self.rng.u8(..4) == 0 {
                let fits = |other: &User| link.tenant != Some(TENANT) || tenant_of(*other) == tenant_of(user);
                let others = Vec::from_iter(USERS.into_iter().filter(|other| *other != user).filter(fits));
                let other = self.rng.choice(others).unwrap();
                *self.rng.choice(&self.made[&(link.parent, other)]).unwrap()
            } else if is_chain {
                id
            } else {
                *self.rng.choice(&own).unwrap()
            };
            self.point(id, &link, target);
        }
    }

    fn is_nullable(&self, link: &Link) -> bool {
        self.schema.tables[link.child].columns[link.column].is_nullable
    }

    fn point(&mut self, id: u32, link: &Link, target: u32) {
        let parent = self.truth.rows[&target].values.clone();
        let values = &mut self.truth.rows.get_mut(&id).unwrap().values;
        values[link.column] = parent[link.referred].clone();
        if let Some(tenant) = link.tenant {
            values[tenant] = parent[TENANT].clone();
        }
    }
}

pub fn insertions(schema: &Schema, rows: &Rows) -> String {
    let literal = |value: &Option<String>| value.as_ref().map_or("NULL".to_owned(), |text| format!("'{text}'"));
    let tuple = |row: &Row| format!("({})", Vec::from_iter(row.values.iter().map(literal)).join(", "));
    let statement = |(at, table): (usize, &Table)| {
        let tuples = Vec::from_iter(rows.values().filter(|row| row.table == at).map(tuple));
        format!("INSERT INTO {} VALUES {};\n", table.name, tuples.join(", "))
    };
    schema.tables.iter().enumerate().map(statement).collect()
}

/// Returns statements that give a few rows a large body. One size is more than an item of the state table can hold,
/// and a rare one is more than a transaction can.
pub fn enlargements(rng: &mut Rng, schema: &Schema, rows: &Rows) -> String {
    let largest = if rng.u8(..10) == 0 { 4_500_000 } else { 450_000 };
    let statement = |bytes: usize| {
        let (id, row) = rng.choice(rows).unwrap();
        let table = &schema.tables[row.table].name;
        format!("UPDATE {table} SET body = repeat('body {id:05}', {}) WHERE id = {id};\n", bytes / 10)
    };
    [0, 3_000, 3_000, 70_000, largest].map(statement).concat()
}

/// Reads every row. A long value is given as its digest, and a column that was dropped as NULL.
pub async fn dump(app: &TestApp, schema: &Schema) -> Rows {
    let text = |Column { name, is_dropped, .. }: &Column| match is_dropped {
        true => "NULL".to_owned(),
        false => format!("CASE WHEN octet_length({name}::text) > 40 THEN md5({name}::text) ELSE {name}::text END"),
    };
    let query = |(at, table): (usize, &Table)| {
        format!("SELECT {at}, {} FROM {};", Vec::from_iter(table.columns.iter().map(text)).join(", "), table.name)
    };
    let row = |line: &String| {
        let (table, values) = line.split_once('|').unwrap();
        let values = Vec::from_iter(values.split('|').map(|text| (text != "NULL").then(|| text.to_owned())));
        (values[ID].as_ref().unwrap().parse().unwrap(), Row { table: table.parse().unwrap(), values })
    };
    app.sql(&String::from_iter(schema.tables.iter().enumerate().map(query))).await.iter().map(row).collect()
}
