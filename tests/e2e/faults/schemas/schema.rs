//! Describes a schema and how the policy treats it, and writes the schema as SQL.
//!
//! Tables, columns and links are known by their positions, so a migration changes only their names.

use std::collections::BTreeSet;

/// The position of the table of users.
pub const PROFILES: usize = 0;
/// The positions of the columns that every table has. No two rows of a schema have the same id.
pub const ID: usize = 0;
pub const TENANT: usize = 1;
pub const NOTE: usize = 2;
pub const BODY: usize = 3;
/// The position of the handle, in the table of users and in the tables that refer to a handle.
pub const HANDLE: usize = 4;

pub struct Schema {
    /// A table comes after the table through which it is found.
    pub tables: Vec<Table>,
    pub links: Vec<Link>,
    /// Whether erasure keeps the profile and replaces its handle. Otherwise erasure deletes the profile.
    pub keeps_profile: bool,
    /// A table that the policy leaves out of every `cascade`.
    pub unlisted: Option<usize>,
}

pub struct Table {
    pub name: String,
    pub columns: Vec<Column>,
    pub found: Found,
    /// Whether the primary key is the tenant and the id. Otherwise it is the id alone.
    pub is_composite: bool,
    pub is_partitioned: bool,
    /// The columns that day 0 masks.
    pub masks: Vec<usize>,
    /// Whether two users may point at one row.
    pub has_shared_rows: bool,
    /// The dataset's `shared`.
    pub shared: &'static str,
    /// How many more rows the first user has here, each of which refers to the row before it.
    pub chain: usize,
}

pub struct Column {
    pub name: String,
    pub sql_type: &'static str,
    pub is_nullable: bool,
    pub is_dropped: bool,
}

/// How the policy finds a table's rows. A number is the position of a link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Found {
    AsProfile,
    ByParent(usize),
    ByPointer(usize),
    /// The table has no dataset, so only a cascade changes it.
    Never,
}

#[derive(Clone, Copy)]
pub struct Link {
    pub child: usize,
    pub column: usize,
    /// The child's column with the parent's tenant, if the parent's key is composite.
    pub tenant: Option<usize>,
    pub parent: usize,
    /// The parent's column that the link refers to: [`ID`] or [`HANDLE`].
    pub referred: usize,
    pub on_delete: Action,
    pub on_update: Action,
    pub deferral: &'static str,
    /// Whether the database has a foreign key for the link.
    pub is_enforced: bool,
    /// Whether a row may refer to a row of another user.
    pub may_cross: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Nothing,
    Restrict,
    Cascade,
    SetNull,
    /// Every column's default is NULL.
    SetDefault,
}

impl Action {
    pub fn refuses(self) -> bool {
        matches!(self, Self::Nothing | Self::Restrict)
    }

    fn sql(self) -> &'static str {
        match self {
            Self::Nothing => "NO ACTION",
            Self::Restrict => "RESTRICT",
            Self::Cascade => "CASCADE",
            Self::SetNull => "SET NULL",
            Self::SetDefault => "SET DEFAULT",
        }
    }
}

impl Table {
    pub fn new(name: &str, found: Found) -> Self {
        let mut table = Self {
            name: name.to_owned(),
            columns: Vec::new(),
            found,
            is_composite: false,
            is_partitioned: false,
            masks: Vec::new(),
            has_shared_rows: false,
            shared: "leave",
            chain: 0,
        };
        table.add_column("id", "int", false);
        table.add_column("tenant", "int", false);
        table.add_column("note", "text", false);
        table.add_column("body", "text", true);
        table
    }

    /// Returns the new column's position.
    pub fn add_column(&mut self, name: &str, sql_type: &'static str, is_nullable: bool) -> usize {
        self.columns.push(Column { name: name.to_owned(), sql_type, is_nullable, is_dropped: false });
        self.columns.len() - 1
    }

    pub fn key(&self) -> Vec<&str> {
        self.names(self.is_composite.then_some(TENANT), ID)
    }

    fn names(&self, tenant: Option<usize>, column: usize) -> Vec<&str> {
        tenant.into_iter().chain([column]).map(|at| self.columns[at].name.as_str()).collect()
    }

    fn sql(&self) -> String {
        let name = &self.name;
        let column =
            |it: &Column| format!("{} {}{}", it.name, it.sql_type, if it.is_nullable { "" } else { " NOT NULL" });
        let columns = Vec::from_iter(self.columns.iter().map(column)).join(", ");
        let table = format!("CREATE TABLE {name} ({columns}, PRIMARY KEY ({}))", self.key().join(", "));
        let (method, first, second) = match (self.is_partitioned, self.is_composite) {
            (false, _) => return format!("{table};\n"),
            (true, true) => ("LIST (tenant)", "IN (1)", "IN (2)"),
            (true, false) => ("HASH (id)", "WITH (MODULUS 2, REMAINDER 0)", "WITH (MODULUS 2, REMAINDER 1)"),
        };
        format!(
            "{table} PARTITION BY {method};\n\
             CREATE TABLE {name}_a PARTITION OF {name} FOR VALUES {first};\n\
             CREATE TABLE {name}_b PARTITION OF {name} FOR VALUES {second};\n"
        )
    }
}

impl Schema {
    /// Returns a schema that has only the table of users.
    pub fn of_profiles() -> Self {
        let mut users = Table::new("users", Found::AsProfile);
        users.add_column("handle", "text UNIQUE", true);
        Self { tables: vec![users], links: Vec::new(), keeps_profile: false, unlisted: None }
    }

    pub fn tables_sql(&self) -> String {
        self.tables.iter().map(Table::sql).collect()
    }

    /// Returns the foreign keys. They are added after the rows, so the rows can be inserted in any order.
    pub fn keys_sql(&self) -> String {
        let statements = |link: &Link| {
            let child = &self.tables[link.child];
            let parent = &self.tables[link.parent];
            let columns = child.names(link.tenant, link.column).join(", ");
            let index =
                if child.chain > 0 { format!("CREATE INDEX ON {} ({columns});\n", child.name) } else { String::new() };
            format!(
                "ALTER TABLE {} ADD FOREIGN KEY ({columns}) REFERENCES {} ({}) ON DELETE {} ON UPDATE {}{};\n{index}",
                child.name,
                parent.name,
                parent.names(link.tenant.map(|_| TENANT), link.referred).join(", "),
                link.on_delete.sql(),
                link.on_update.sql(),
                link.deferral
            )
        };
        self.links.iter().filter(|link| link.is_enforced).map(statements).collect()
    }

    /// Returns the tables that refer to `table`, at any depth, through the links that pass `follows`.
    pub fn referring_to(&self, table: usize, follows: impl Fn(&Link) -> bool) -> BTreeSet<usize> {
        let mut found = BTreeSet::new();
        let mut parents = vec![table];
        while let Some(parent) = parents.pop() {
            let links = self.links.iter().filter(|link| link.parent == parent && follows(link));
            parents.extend(links.map(|link| link.child).filter(|child| found.insert(*child)));
        }
        found
    }

    pub fn is_on_a_cycle(&self, table: usize) -> bool {
        self.referring_to(table, |_| true).contains(&table)
    }
}
