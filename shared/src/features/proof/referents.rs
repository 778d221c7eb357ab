//! Tells the second opinion what each column refers to, so that shop 7 is never taken for user 7.

use std::collections::HashMap;

use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Result, USER};
use crate::graph::{Graph, Referent};
use crate::model::{Dataset, SqlName, Table};
use crate::rules::Denotation;

/// The graphs of the policy's databases. With no graph, as on DynamoDB, nothing is known about any column.
#[derive(Default)]
pub struct Referents {
    graphs: HashMap<String, Graph>,
    ids: Vec<IdColumn>,
}

/// A column whose values are the ids of one kind of subject.
struct IdColumn {
    kind: String,
    own: (SqlName, String),
    /// Where a reference to the column ends. That is further on if the column is itself a foreign key.
    end: (SqlName, String),
}

impl Referents {
    pub async fn read(app: &Offramp) -> Result<Self> {
        let policy = &app.policy;
        let users = sql_name_of(policy.profile(USER)?);
        let mut referents = Self::default();
        for database in app.databases.names() {
            let graph = Graph::read(&app.databases, database, users.filter(|it| it.database == database)).await?;
            referents.graphs.insert(database.to_owned(), graph);
        }
        for dataset in &policy.datasets {
            let (Some(table), Some(column)) = (sql_name_of(dataset), dataset.id_column()) else {
                continue;
            };
            // No foreign key leads from one database to another, so another database may have its own table of users.
            let is_key = dataset.source.table().is_some_and(|it| it.primary_key().all(|key| key.name == column));
            let is_abroad = sql_name_of(policy.profile(&dataset.kind)?).is_none_or(|it| it.database != table.database);
            if dataset.is_profile || (is_key && is_abroad) {
                let own = (table.clone(), column.to_owned());
                let end = referents.end_of(table, column);
                referents.ids.push(IdColumn { kind: dataset.kind.clone(), own, end });
            }
        }
        Ok(referents)
    }

    /// Returns what the column's value refers to in this row.
    pub fn of<'a>(&'a self, table: &Table, column: &str, row: &Item) -> Denotation<'a> {
        let Some((name, graph)) = table.sql_name().and_then(|name| Some((name, self.graphs.get(&name.database)?)))
        else {
            return Denotation::Unknown;
        };
        match graph.target_of(name, column, row) {
            // The policy's own lookup judges the profile, so its key says nothing new.
            _ if self.ids.iter().any(|id| id.own.0 == *name && id.own.1 == column) => Denotation::Unknown,
            Referent::Unknown => Denotation::Unknown,
            Referent::Elsewhere => Denotation::Other,
            Referent::Column(table, column) => {
                let id = self.ids.iter().find(|id| id.end.0 == *table && id.end.1 == column);
                id.map_or(Denotation::Column(table, column), |id| Denotation::Id(&id.kind))
            }
        }
    }

    /// Returns the column at which a reference to this column ends.
    pub(super) fn end_of(&self, table: &SqlName, column: &str) -> (SqlName, String) {
        let no_row = Item::new();
        match self.graphs.get(&table.database).map(|graph| graph.target_of(table, column, &no_row)) {
            Some(Referent::Column(table, column)) => (table.clone(), column.to_owned()),
            _ => (table.clone(), column.to_owned()),
        }
    }
}

fn sql_name_of(dataset: &Dataset) -> Option<&SqlName> {
    dataset.source.table()?.sql_name()
}
