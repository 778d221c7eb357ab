//! Describes one PostgreSQL table: its columns, indexes, triggers and privileges.

use chrono::TimeDelta;
use serde::Deserialize;

use super::column::Column;
use super::error::{Result, SqlError};
use super::layout::Layout;
use crate::base::Fault;
use crate::model::{ROW_ADDRESS, SqlName, Table};
use crate::stores::schema::Outline;

#[derive(Debug)]
pub struct Relation {
    pub name: SqlName,
    /// The root of the table's partition tree, or the table itself if it is not a partition.
    pub root: SqlName,
    /// The table that this table is a partition of, or inherits from.
    pub(super) parent: Option<String>,
    pub(super) is_view: bool,
    /// Whether other tables inherit from this table. Its unique indexes do not cover their rows.
    pub(super) has_heirs: bool,
    /// Whether the table belongs to Supabase Auth. Only Supabase can index it, or let a role change it.
    pub is_supabase_auth: bool,
    pub(crate) layout: Layout,
    pub columns: Vec<Column>,
    /// The columns that are `NOT NULL … NOT VALID`. They take no new NULL, but old rows may still have one.
    pub(super) unproven: Vec<String>,
    /// How far the server's own zone is behind UTC in winter. It is zero if the policy gives a `time_zone`, or if the
    /// table has no `timestamp` column.
    pub(super) behind_utc: TimeDelta,
    /// The valid indexes, with the primary key first.
    pub indexes: Vec<Index>,
    /// The columns for which an index starts with `lower(…)`.
    pub(super) lowered: Vec<String>,
    /// The columns that are, each by itself, a foreign key into another table.
    pub(super) pointers: Vec<String>,
    /// The materialized views that are made from the table, directly or through other views.
    pub(super) views: Vec<SqlName>,
    /// The foreign keys by which this table refers to others.
    pub(crate) references: Vec<Reference>,
    /// The triggers and rules that fire on an update or a deletion.
    pub triggers: Vec<Trigger>,
    /// Whether row security applies to the connected role.
    pub hides_rows: bool,
    pub rights: Rights,
}

#[derive(Debug, Deserialize)]
pub struct Index {
    pub is_unique: bool,
    pub columns: Vec<String>,
}

#[derive(Debug, Deserialize)]
pub struct Trigger {
    pub name: String,
    pub(super) on_delete: bool,
    pub(super) on_update: bool,
}

/// The connected role's privileges on a table.
#[derive(Debug, Deserialize)]
pub struct Rights {
    /// Whether the role has `USAGE` on the table's schema. Without it, the other privileges are of no use.
    pub may_use_schema: bool,
    pub may_select: bool,
    pub may_delete: bool,
    /// The columns that the role may update.
    pub may_update: Vec<String>,
}

/// A foreign key, as the table that has it sees it.
#[derive(Debug, Deserialize)]
pub struct Reference {
    pub columns: Vec<String>,
    /// The referred table's name, quoted for SQL.
    pub parent: String,
    pub referred: Vec<String>,
}

impl Relation {
    pub fn column(&self, name: &str) -> Result<Column> {
        let address = ROW_ADDRESS.contains(&name).then(|| Column::of_address(name));
        let found = self.columns.iter().find(|column| column.name == name).cloned().or(address);
        found.ok_or_else(|| {
            SqlError::service(format!("reading {}", self.name), format!("it has no column `{name}`"), Fault::Rejected)
        })
    }

    /// Returns the primary key, or else the shortest unique key that is NOT NULL. It is empty if there is no such key.
    pub fn natural_key(&self) -> &[String] {
        self.indexes.iter().find(|index| self.tells_apart(&index.columns)).map_or(&[], |index| &index.columns)
    }

    /// Returns the columns of the key that the policy declares.
    ///
    /// Fails if two rows could have the same key, because a change to one row would then change the other too.
    pub fn key_of(&self, table: &Table) -> Result<Vec<Column>> {
        let names = Vec::from_iter(table.primary_key().map(|key| key.name.clone()));
        let key = names.iter().map(|name| self.column(name)).collect::<Result<_>>()?;
        if table.has_no_key() || self.tells_apart(&names) {
            return Ok(key);
        }
        let across = if self.has_heirs { " across the tables that inherit from it" } else { "" };
        let advice = match names.iter().find(|name| self.unproven.contains(name)) {
            Some(name) => format!("validate the NOT NULL constraint of `{name}`, or write"),
            None => "write".to_owned(),
        };
        let cause =
            format!("its `key` is not both unique and NOT NULL{across}; {advice} key = {:?}", self.natural_key());
        Err(SqlError::service(format!("reading {}", self.name), cause, Fault::Rejected))
    }

    pub(super) fn outline(&self) -> Outline {
        let is_unique = |name: &&String| self.indexes.iter().any(|it| it.is_unique && it.columns == [(*name).clone()]);
        let key = self.natural_key().iter().filter(|_| self.natural_key().len() == 1);
        Outline {
            types: self.columns.iter().map(|it| (it.name.clone(), it.type_name.clone())).collect(),
            generated: self.columns.iter().filter(|it| it.is_generated).map(|it| it.name.clone()).collect(),
            identifying: self.pointers.iter().filter(is_unique).chain(key).cloned().collect(),
            views: self.views.clone(),
        }
    }

    fn tells_apart(&self, names: &[String]) -> bool {
        !self.has_heirs
            && names.iter().all(|name| !self.unproven.contains(name))
            && names.iter().all(|name| self.columns.iter().any(|column| column.name == *name && !column.is_nullable))
            && self.indexes.iter().any(|index| index.is_unique && index.columns.iter().all(|name| names.contains(name)))
    }
}
