//! The app's tables, as the policy declares them.

use std::fmt;
use std::str::FromStr;

use indexmap::IndexMap;

use super::selector::Term;
use crate::base::value::{Binary, Item, Path, Value, canonical_number};

#[derive(Debug, Clone)]
pub struct Table {
    /// Its name in the policy.
    pub label: String,
    /// Its name in DynamoDB.
    pub name: String,
    pub key: KeySchema,
    pub indexes: IndexMap<String, KeySchema>,
}

impl Table {
    pub fn key_of(&self, row: &Item) -> Item {
        self.key.pick(row)
    }

    /// The key attribute at `path`, of the table or of any index.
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

    /// The term in this key's type, or `None` if no row can have it.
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
            Some(_) => return Err("the type after the colon is S, N or B".to_owned()),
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
