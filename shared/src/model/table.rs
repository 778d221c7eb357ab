//! Models the app's tables, as the policy declares them.

use std::fmt;
use std::str::FromStr;

use indexmap::IndexMap;

use super::database::{ROW_ADDRESS, SqlName};
use super::selector::Term;
use crate::base::value::{Binary, Item, Path, Value, canonical_number};

#[derive(Debug, Clone)]
pub struct Table {
    /// The table's name in the policy.
    pub label: String,
    /// The table's name in DynamoDB, or `DATABASE: SCHEMA.TABLE` for a table in PostgreSQL.
    pub name: String,
    pub key: KeySchema,
    pub indexes: IndexMap<String, KeySchema>,
}

impl Table {
    /// Builds a table in PostgreSQL.
    ///
    /// `Table` is a released type, and its `key` has room for only two columns. Any further key columns are stored in
    /// `indexes`, which a PostgreSQL table does not otherwise use.
    pub(crate) fn in_database(label: &str, name: &SqlName, key: &[String]) -> Self {
        let column = |name: &str| KeyAttribute { name: name.to_owned(), kind: KeyType::String };
        let (first, rest) = match key.split_first() {
            Some((first, rest)) => (column(first), Vec::from_iter(rest.iter().map(|name| column(name)))),
            None => (column(ROW_ADDRESS[0]), vec![column(ROW_ADDRESS[1])]),
        };
        let further = rest.iter().skip(1).map(|it| (it.name.clone(), KeySchema { partition: it.clone(), sort: None }));
        Self {
            label: label.to_owned(),
            name: name.to_string(),
            key: KeySchema { partition: first, sort: rest.first().cloned() },
            indexes: further.collect(),
        }
    }

    pub(crate) fn is_sql(&self) -> bool {
        self.name.contains(": ")
    }

    /// Returns whether this is a PostgreSQL table with no key, whose rows are identified only by physical location.
    pub(crate) fn has_no_key(&self) -> bool {
        self.is_sql() && self.key.partition.name == ROW_ADDRESS[0]
    }

    /// Returns every attribute of the table's primary key.
    pub fn primary_key(&self) -> impl Iterator<Item = &KeyAttribute> {
        self.key.attributes().chain(self.indexes.values().filter(|_| self.is_sql()).map(|further| &further.partition))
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
        self.key.attributes().chain(self.indexes.values().flat_map(KeySchema::attributes))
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
