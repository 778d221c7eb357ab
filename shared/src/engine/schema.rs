//! Uses the databases' catalogs to order deletions, and to find the tables that the policy leaves out.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::context::Engine;
use crate::base::Result;
use crate::base::value::Path;
use crate::model::{Action, Dataset, Operation, Source, Table};
use crate::rules::deletion_order;
use crate::stores::{ForeignKey, Listed};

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
        let keys = self.foreign_keys_among(&datasets).await?;
        let between = |child: &Dataset, parent: &Dataset| {
            let name = |dataset: &Dataset| dataset.source.table()?.sql_name().cloned();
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

    /// Returns the foreign keys among the datasets' tables.
    /// Each comes with whether it can be set to NULL in such a way that the policy still finds the row.
    async fn foreign_keys_among(self, datasets: &[&Dataset]) -> Result<Vec<(ForeignKey, bool)>> {
        let tables = Vec::from_iter(datasets.iter().filter_map(|it| it.source.table().map(AsRef::as_ref)));
        let mut keys = Vec::new();
        for store in self.stores.of_tables() {
            keys.extend(store.foreign_keys(&tables).await?);
        }
        let can_unlink = |key: &ForeignKey| {
            let mut own = datasets
                .iter()
                .filter_map(|it| Some((it, it.source.table().filter(|it| it.sql_name() == Some(&key.child))?)));
            key.nullable.len() == key.columns.len()
                && own.all(|(dataset, table)| {
                    !table.has_no_key()
                        && dataset.selector.paths().all(|path| key.columns.iter().all(|it| it != path.root()))
                })
        };
        Ok(keys
            .into_iter()
            .map(|key| {
                let can_unlink = can_unlink(&key);
                (key, can_unlink)
            })
            .collect())
    }

    /// Returns the app's tables and materialized views that the policy does not declare.
    pub async fn tables_left_out(self) -> Result<Vec<Listed>> {
        let declared = Vec::from_iter(self.policy.tables.values().map(AsRef::as_ref));
        let mut tables = Vec::new();
        for store in self.stores.of_tables() {
            tables.extend(store.undeclared_tables(&declared).await?);
        }
        Ok(tables)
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
