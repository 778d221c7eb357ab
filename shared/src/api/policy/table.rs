//! The released form of a table.

use indexmap::IndexMap;

use crate::base::value::{Item, Path};
use crate::model::{self, KeyAttribute, KeySchema, SqlName, TableStore};

/// One of the app's tables.
#[derive(Debug, Clone)]
pub struct Table {
    /// The table's name in the policy.
    pub label: String,
    /// The table's name in DynamoDB, or `DATABASE: SCHEMA.TABLE` for a table in PostgreSQL.
    pub name: String,
    pub key: KeySchema,
    /// The table's indexes in DynamoDB. For a table in PostgreSQL, this has each key column after the second.
    pub indexes: IndexMap<String, KeySchema>,
}

impl Table {
    /// Returns every attribute of the table's own key.
    pub fn primary_key(&self) -> impl Iterator<Item = &KeyAttribute> {
        let is_sql = SqlName::of(&self.name).is_some();
        self.key.attributes().chain(self.indexes.values().filter(move |_| is_sql).map(|further| &further.partition))
    }

    pub fn key_of(&self, row: &Item) -> Item {
        self.primary_key().filter_map(|key| Some((key.name.clone(), row.get(&key.name)?.clone()))).collect()
    }

    /// Returns the attribute at `path`, if the table's key or any index has it.
    pub fn key_attribute(&self, path: &Path) -> Option<&KeyAttribute> {
        self.key_attributes().find(|attribute| attribute.path() == *path)
    }

    pub fn key_attributes(&self) -> impl Iterator<Item = &KeyAttribute> {
        self.key.attributes().chain(self.indexes.values().flat_map(KeySchema::attributes))
    }
}

impl SqlName {
    /// Reads the name of a released [`Table`], which has no other way to say which store it is in.
    ///
    /// Returns `None` for a table in DynamoDB, whose name cannot have a space.
    pub fn of(table_name: &str) -> Option<Self> {
        table_name.split_once(": ").map(|(database, name)| Self::new(database, name))
    }
}

impl From<&model::Table> for Table {
    fn from(table: &model::Table) -> Self {
        let further = table.key.iter().skip(2);
        let further = further.map(|it| (it.name.clone(), KeySchema { partition: it.clone(), sort: None }));
        Self {
            label: table.label.clone(),
            name: table.name.clone(),
            key: table.key_schema(),
            indexes: table.indexes.clone().into_iter().chain(further).collect(),
        }
    }
}

impl From<&Table> for model::Table {
    fn from(table: &Table) -> Self {
        let key = Vec::from_iter(table.primary_key().cloned());
        match SqlName::of(&table.name) {
            Some(name) => Self::in_database(&table.label, &name, &Vec::from_iter(key.into_iter().map(|it| it.name))),
            None => Self {
                label: table.label.clone(),
                name: table.name.clone(),
                store: TableStore::DynamoDb,
                key,
                indexes: table.indexes.clone(),
            },
        }
    }
}
