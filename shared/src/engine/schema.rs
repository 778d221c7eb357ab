//! Uses the databases' catalogs to order deletions, and to find the tables that the policy leaves out.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::context::Engine;
use crate::base::Result;
use crate::base::value::Path;
use crate::model::{Action, Dataset, Operation, SqlName, Table};
use crate::rules::deletion_order;
use crate::stores::postgres::catalog::{ForeignKey, Listed};
use crate::stores::postgres::pool::Access;

pub struct Ordered<'a> {
    /// The datasets in order of deletion. Rows that refer to other rows go first, and the profile goes last.
    pub datasets: Vec<&'a Dataset>,
    /// Edits that run first, where no order satisfies every foreign key.
    /// They set foreign keys to NULL in rows that are about to be deleted.
    pub unlinking: Vec<Dataset>,
}

impl<'a> Engine<'a> {
    /// Returns the datasets of this kind of subject, in an order of deletion that their foreign keys allow.
    pub async fn in_order(self, kind: &str) -> Result<Ordered<'a>> {
        let datasets = self.policy.children_first(kind);
        let mut keys = Vec::new();
        let name = |dataset: &Dataset| SqlName::of(&dataset.source.table()?.name);
        let deleted = BTreeSet::from_iter(datasets.iter().filter(|it| it.goes_entirely()).filter_map(|it| name(it)));
        for database in BTreeSet::from_iter(deleted.iter().map(|name| &name.database)) {
            keys.extend(self.foreign_keys_among(database, &deleted, &datasets).await?);
        }
        let between = |child: &Dataset, parent: &Dataset| {
            let from = name(child);
            let to = name(parent).filter(|_| parent.goes_entirely());
            keys.iter().filter(move |(key, _)| Some(&key.child) == from.as_ref() && Some(&key.parent) == to.as_ref())
        };
        let datasets =
            deletion_order(datasets, &|child, parent| between(child, parent).map(|(_, can_unlink)| *can_unlink).min());
        let mut unlinking = Vec::new();
        for (at, dataset) in datasets.iter().enumerate().filter(|(_, it)| it.goes_entirely()) {
            let backward = datasets[..=at]
                .iter()
                .flat_map(|earlier| between(dataset, earlier))
                .filter(|(_, can_unlink)| *can_unlink);
            let columns = BTreeSet::from_iter(backward.flat_map(|(key, _)| &key.columns));
            let edit = Vec::from_iter(columns.into_iter().map(|name| (Path::attribute(name), Operation::Null)));
            if !edit.is_empty() {
                let name = format!("links of {}", dataset.name);
                unlinking.push(Dataset {
                    name,
                    is_profile: false,
                    on_delete: Action::Keep,
                    on_erase: Action::Edit(edit),
                    ..Dataset::clone(dataset)
                });
            }
        }
        Ok(Ordered { datasets, unlinking })
    }

    /// Returns the foreign keys from the datasets' tables into the `deleted` tables.
    /// Each comes with whether it can be set to NULL in such a way that the policy still finds the row.
    async fn foreign_keys_among(
        self,
        database: &str,
        deleted: &BTreeSet<SqlName>,
        datasets: &[&Dataset],
    ) -> Result<Vec<(ForeignKey, bool)>> {
        let transaction = self.stores.databases.begin(database, Access::Read).await?;
        let keys = async {
            let mut keys = Vec::new();
            for key in transaction.foreign_keys(None).await?.into_iter().filter(|key| deleted.contains(&key.parent)) {
                let own = Vec::from_iter(
                    datasets.iter().filter(|it| it.source.table().is_some_and(|it| it.name == key.child.to_string())),
                );
                let Some(table) = own.first().and_then(|it| it.source.table()) else { continue };
                let relation = transaction.relation(&key.child).await?;
                let is_free = |name: &String| {
                    relation.column(name).is_ok_and(|it| it.is_nullable)
                        && own.iter().flat_map(|it| it.selector.paths()).all(|path| path.root() != name)
                };
                let can_unlink = !table.has_no_key() && key.columns.iter().all(is_free);
                keys.push((key, can_unlink));
            }
            Ok(keys)
        }
        .await;
        transaction.finish(keys).await
    }

    /// Returns the PostgreSQL tables and materialized views that the policy does not declare.
    /// Those that belong to the host or its tools, such as Supabase's own tables, are not included.
    pub async fn tables_left_out(self) -> Result<Vec<Listed>> {
        let declared = BTreeSet::from_iter(self.policy.tables.values().filter_map(|table| SqlName::of(&table.name)));

        let mut tables = Vec::new();
        for database in self.stores.databases.names() {
            let transaction = self.stores.databases.begin(database, Access::Read).await?;
            let listed = transaction.tables().await;
            tables.extend(transaction.finish(listed).await?);
        }
        let has_supabase =
            |database: &str| tables.iter().any(|it| it.name == SqlName::new(database, "auth.refresh_tokens"));
        let is_supabases =
            |name: &SqlName| name.schema == "auth" && (name.table == "users" || has_supabase(&name.database));
        Ok(tables
            .iter()
            .filter(|it| !declared.contains(&it.name) && !it.is_hosts() && !is_supabases(&it.name))
            .cloned()
            .collect())
    }

    /// Returns the tables that the second opinion searches, and the names of those that the database role cannot read.
    /// Undeclared tables are searched too, because a trigger or a view may have copied a row into one.
    pub async fn searched_tables(self) -> Result<(Vec<Arc<Table>>, Vec<String>)> {
        let mut tables = Vec::from_iter(self.policy.tables.values().cloned());
        let (readable, unreadable): (Vec<_>, Vec<_>) =
            self.tables_left_out().await?.into_iter().partition(|it| it.is_readable);
        for Listed { name, .. } in readable {
            let place = crate::model::Place::Table(name.to_string());
            tables.extend(self.stores.at(&place).describe(&name.to_string()).await?.table.map(Arc::new));
        }
        Ok((tables, unreadable.iter().map(|it| it.name.qualified()).collect()))
    }
}
