//! Finds the app's tables that the policy leaves out.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::context::Engine;
use crate::base::Result;
use crate::model::{Source, Table};
use crate::stores::Listed;
use crate::stores::postgres::pool::Access;

impl Engine<'_> {
    /// Returns the app's tables and materialized views that the policy does not declare.
    pub async fn tables_left_out(self) -> Result<Vec<Listed>> {
        let declared = Vec::from_iter(self.policy.tables.values().map(AsRef::as_ref));
        let mut tables = Vec::new();
        for store in self.stores.of_tables() {
            tables.extend(store.undeclared_tables(&declared).await?);
        }
        Ok(tables)
    }

    /// Returns the schemas whose tables are not among `known`. Those belong to the database's host or its tools.
    pub async fn other_schemas(self, known: &BTreeSet<String>) -> Result<BTreeSet<String>> {
        let databases = self.stores.databases;
        let mut schemas = BTreeSet::new();
        for database in databases.names() {
            let transaction = databases.begin(database, Access::Read).await?;
            let tables = transaction.tables().await;
            let names = transaction.finish(tables).await?.into_iter().map(|table| table.name);
            schemas.extend(names.filter(|name| !known.contains(&name.qualified())).map(|name| name.schema));
        }
        Ok(schemas)
    }

    /// Returns the tables that the second opinion searches, and the names of those that the database role cannot read.
    /// Undeclared tables are searched too, because a trigger or a view may have copied a row into one.
    pub async fn searched_tables(self) -> Result<(Vec<Arc<Table>>, Vec<String>)> {
        let mut tables = Vec::from_iter(self.policy.tables.values().cloned());
        let (readable, unreadable): (Vec<_>, Vec<_>) =
            self.tables_left_out().await?.into_iter().partition(|it| it.is_readable);
        for Listed { name, .. } in readable {
            let source = Source::of(Table::in_database("", &name, &[]));
            tables.extend(self.stores.of(&source).describe(&source).await?.table.map(Arc::new));
        }
        Ok((tables, unreadable.iter().map(|it| it.name.qualified()).collect()))
    }
}
