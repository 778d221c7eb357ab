//! Models the app's tables, as the policy declares them.

use std::fmt;
use std::str::FromStr;

use indexmap::IndexMap;

use super::database::{ROW_ADDRESS, SqlName};
use super::selector::Term;
use crate::base::Subject;
use crate::base::value::{Binary, Item, Path, Value, canonical_number};

#[derive(Debug, Clone)]
pub struct Table {
    /// The table's name in the policy.
    pub label: String,
    /// The name by which messages and holds know the table. In PostgreSQL it is `DATABASE: SCHEMA.TABLE`.
    pub name: String,
    pub store: TableStore,
    /// The attributes that tell the table's rows apart. There is always at least one.
    pub key: Vec<KeyAttribute>,
    /// The secondary indexes that the policy declares. Only a table in DynamoDB has any.
    pub indexes: IndexMap<String, KeySchema>,
}

/// The store that a table is in.
#[derive(Debug, Clone)]
pub enum TableStore {
    DynamoDb,
    Postgres(SqlTable),
}

#[derive(Debug, Clone)]
pub struct SqlTable {
    pub name: SqlName,
    /// If the table has no key, its rows are identified only by their physical location.
    pub has_key: bool,
    /// The tables that the policy lets the database change, when a row of this table is deleted or changed.
    pub cascades: Vec<SqlName>,
}

impl Table {
    /// Builds a table in PostgreSQL. With an empty `key`, a row's physical location serves as its key.
    pub fn in_database(label: &str, name: &SqlName, key: &[String]) -> Self {
        let has_key = key.first().is_some_and(|first| first != ROW_ADDRESS[0]);
        let columns = if has_key { key.to_vec() } else { ROW_ADDRESS.map(str::to_owned).to_vec() };
        Self {
            label: label.to_owned(),
            name: name.to_string(),
            store: TableStore::Postgres(SqlTable { name: name.clone(), has_key, cascades: Vec::new() }),
            key: columns.into_iter().map(|name| KeyAttribute { name, kind: KeyType::String }).collect(),
            indexes: IndexMap::new(),
        }
    }

    pub(super) fn with_cascades(mut self, cascades: Vec<SqlName>) -> Self {
        if let TableStore::Postgres(table) = &mut self.store {
            table.cascades = cascades;
        }
        self
    }

    /// Returns what is particular to PostgreSQL, if the table is there.
    pub fn sql(&self) -> Option<&SqlTable> {
        if let TableStore::Postgres(table) = &self.store { Some(table) } else { None }
    }

    pub fn sql_name(&self) -> Option<&SqlName> {
        self.sql().map(|table| &table.name)
    }

    /// Returns the first two attributes of the key, which in DynamoDB are the partition key and the sort key.
    pub fn key_schema(&self) -> KeySchema {
        KeySchema { partition: self.key[0].clone(), sort: self.key.get(1).cloned() }
    }

    pub fn is_sql(&self) -> bool {
        self.sql().is_some()
    }

    /// Returns whether this is a PostgreSQL table with no key, whose rows are identified only by physical location.
    pub(crate) fn has_no_key(&self) -> bool {
        self.sql().is_some_and(|table| !table.has_key)
    }

    /// Returns every attribute of the table's primary key.
    pub fn primary_key(&self) -> impl Iterator<Item = &KeyAttribute> {
        self.key.iter()
    }

    /// Returns the attribute's name, or `*` if the name itself could be personal. That can be so only on DynamoDB, where
    /// an app may make up names from ids or addresses.
    pub(crate) fn printable<'n>(&self, name: &'n str, subject: &Subject) -> &'n str {
        let is_plain = name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_')
            && !name.to_lowercase().contains(&subject.id.to_lowercase());
        if self.is_sql() || is_plain { name } else { "*" }
    }

    pub fn key_of(&self, row: &Item) -> Item {
        self.primary_key().filter_map(|key| Some((key.name.clone(), row.get(&key.name)?.clone()))).collect()
    }

    /// Returns whether a NULL that is written at `path` is read back as NULL. DynamoDB refuses NULL in an index key,
    /// and a PostgreSQL column that is NULL is read as absent.
    pub(crate) fn keeps_null_at(&self, path: &Path) -> bool {
        self.key_attribute(path).is_none() && !(self.is_sql() && path.segments().len() == 1)
    }

    /// Returns the attribute at `path`, if it is part of the table's key or of an index's key.
    pub fn key_attribute(&self, path: &Path) -> Option<&KeyAttribute> {
        self.key_attributes().find(|attribute| attribute.path() == *path)
    }

    pub fn key_attributes(&self) -> impl Iterator<Item = &KeyAttribute> {
        self.key.iter().chain(self.indexes.values().flat_map(KeySchema::attributes))
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct KeySchema {
    pub partition: KeyAttribute,
    pub sort: Option<KeyAttribute>,
}

impl KeySchema {
    pub fn attributes(&self) -> impl Iterator<Item = &KeyAttribute> {
        std::iter::once(&self.partition).chain(&self.sort)
    }

    pub fn pick(&self, row: &Item) -> Item {
        let pick = |attribute: &KeyAttribute| Some((attribute.name.clone(), row.get(&attribute.name)?.clone()));
        self.attributes().filter_map(pick).collect()
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct KeyAttribute {
    pub name: String,
    pub kind: KeyType,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyType {
    String,
    Number,
    Binary,
}

impl KeyAttribute {
    pub fn path(&self) -> Path {
        Path::attribute(&self.name)
    }

    /// Converts the term to this key's type. Returns `None` if no row can have that value as its key.
    pub fn value_for(&self, term: &Term) -> Option<Value> {
        let text = match term {
            Term::Exact(Value::B(bytes)) => return (self.kind == KeyType::Binary).then(|| Value::B(bytes.clone())),
            Term::Exact(value) => value.as_text()?,
            Term::Text(text) => text,
            Term::Absent => return None,
        };
        match self.kind {
            _ if text.is_empty() => None,
            KeyType::String => Some(Value::text(text)),
            // The id `007` must not find the rows of number 7.
            KeyType::Number => canonical_number(text).filter(|number| number == text).map(Value::N),
            KeyType::Binary => Some(Value::B(Binary(text.into()))),
        }
    }
}

impl FromStr for KeyAttribute {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, kind) = match text.trim().rsplit_once(':') {
            Some((name, "S" | "s")) => (name, KeyType::String),
            Some((name, "N" | "n")) => (name, KeyType::Number),
            Some((name, "B" | "b")) => (name, KeyType::Binary),
            Some(_) => return Err("the type after the colon must be S, N or B".to_owned()),
            None => (text.trim(), KeyType::String),
        };
        if name.is_empty() {
            return Err("write the attribute's name".to_owned());
        }
        Ok(Self { name: name.to_owned(), kind })
    }
}

impl fmt::Display for KeyAttribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let suffix = match self.kind {
            KeyType::String => "",
            KeyType::Number => ":N",
            KeyType::Binary => ":B",
        };
        write!(f, "{}{suffix}", self.name)
    }
}

impl fmt::Display for KeySchema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.partition)?;
        self.sort.iter().try_for_each(|sort| write!(f, ", {sort}"))
    }
}
