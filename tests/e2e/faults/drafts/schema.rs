//! Describes an app's schema with its rows and their true owners, and writes it as SQL.
//!
//! Tables, links and rows are known by their positions. A user is known by the position of their own row.

use std::collections::{BTreeMap, BTreeSet};

use super::truth::{Known, Truth};

/// The position of the table of users.
pub const USERS: usize = 0;

#[derive(Default)]
pub struct Schema {
    pub tables: Vec<Table>,
    pub links: Vec<Link>,
    pub rows: Vec<Row>,
    /// The user who is erased.
    pub her: usize,
    /// The two links of the table of members: the link to the team, and the link to the user.
    pub membership: Option<(usize, usize)>,
}

#[derive(Default)]
pub struct Table {
    pub name: String,
    pub singular: String,
    /// The name of each column, with its type and constraints.
    pub columns: Vec<(String, String)>,
    pub key: Vec<String>,
    /// The columns with what somebody wrote. A table without any is a table of ties.
    pub content: Vec<String>,
    pub is_of_team: bool,
    /// Whether the right policy blanks the user's rows here, because other people's rows cannot do without them.
    pub stays_blanked: bool,
}

pub struct Link {
    pub child: usize,
    pub column: String,
    pub parent: usize,
    pub role: Role,
    pub is_nullable: bool,
    /// The foreign key's action, or `None` if the link has no foreign key.
    pub on_delete: Option<&'static str>,
    /// The column that says which table the link leads to, with its value for this parent.
    pub typed: Option<(String, String)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The child belongs to the parent's owners.
    Belongs,
    /// The parent belongs to the owners of the children that point at it, as an address does.
    Points,
    /// The child only mentions the parent, and would make sense without it.
    Refers,
    /// The child is a tie, and makes no sense without the parent.
    Ties,
}

pub struct Row {
    pub table: usize,
    /// A column that is absent has its default.
    pub values: BTreeMap<String, String>,
    pub owners: BTreeSet<usize>,
    /// Each link that is not NULL, with the row that it leads to.
    pub targets: Vec<(usize, usize)>,
}

impl Schema {
    pub fn rows_of(&self, table: usize) -> Vec<usize> {
        (0..self.rows.len()).filter(|row| self.rows[*row].table == table).collect()
    }

    pub fn truth(&self) -> Truth {
        let known = |row: &Row| {
            let table = &self.tables[row.table];
            let links = row.targets.iter().flat_map(|(link, target)| {
                let Link { column, typed, .. } = &self.links[*link];
                let columns = typed.iter().map(|(column, _)| column).chain([column]);
                columns.map(|column| (column.clone(), self.name_of(&self.rows[*target])))
            });
            Known {
                is_hers_alone: row.owners == BTreeSet::from([self.her]),
                is_tie: table.content.is_empty(),
                is_of_team: table.is_of_team,
                content: table.content.clone(),
                links: links.collect(),
            }
        };
        Truth {
            sql: self.sql(),
            tables: self.tables.iter().map(|table| (table.name.clone(), table.key.clone())).collect(),
            rows: self.rows.iter().map(|row| (self.name_of(row), known(row))).collect(),
            her_id: self.rows[self.her].values["id"].clone(),
        }
    }

    fn name_of(&self, row: &Row) -> String {
        let table = &self.tables[row.table];
        format!("{} {}", table.name, Vec::from_iter(table.key.iter().map(|it| row.values[it].as_str())).join(" "))
    }

    /// The foreign keys come last, so that the rows can be inserted in any order.
    fn sql(&self) -> String {
        let mut sql = String::new();
        for (at, Table { name, columns, key, .. }) in self.tables.iter().enumerate() {
            let declared = Vec::from_iter(columns.iter().map(|(name, kind)| format!("{name} {kind}"))).join(", ");
            let tuple = |row: usize| {
                let values = columns.iter().map(|(name, _)| self.rows[row].values.get(name));
                let literals = values.map(|value| value.map_or("DEFAULT".to_owned(), |text| format!("'{text}'")));
                format!("({})", Vec::from_iter(literals).join(", "))
            };
            let tuples = Vec::from_iter(self.rows_of(at).into_iter().map(tuple)).join(", ");
            sql += &format!("CREATE TABLE {name} ({declared}, PRIMARY KEY ({}));\n", key.join(", "));
            sql += &format!("INSERT INTO {name} VALUES {tuples};\n");
        }
        for Link { child, column, parent, on_delete, .. } in &self.links {
            let child = &self.tables[*child].name;
            let parent = &self.tables[*parent].name;
            sql.extend(on_delete.map(|action| {
                format!("ALTER TABLE {child} ADD FOREIGN KEY ({column}) REFERENCES {parent} ON DELETE {action};\n")
            }));
        }
        sql
    }
}
