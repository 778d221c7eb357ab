//! Holds the names that a deletion has stored against the tables as they are now.
//!
//! A journal names tables and columns as they were on day 0. Suppose that `posts.author` becomes `posts.author_name`
//! during Ana's grace period. Her restore would find no mask in `author`, and would conclude that nothing is left to
//! undo. Each entry is therefore followed through `[migrations]` and then checked, before anything acts on it:
//!
//! | Store | An entry does not fit if |
//! |---|---|
//! | Either | The policy does not have its table, or its keys do not each lead to one row (`rekey.rs`). |
//! | PostgreSQL | A column is missing, another table or column has taken a name, or a value cannot be converted (`retype.rs`). |
//! | DynamoDB | The policy no longer names an attribute, no row has it, and the rows suggest that it has moved. |
//!
//! Saved references and the captured identity name columns too. They are checked when the policy wants a value that
//! they lack, and they have a value under a name that is gone.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::context::Engine;
use crate::base::value::Item;
use crate::base::{Error, Result, USER, retrying};
use crate::model::{Dataset, Placeholder, Table};
use crate::rules::{CapturedIdentity, Columns, Edited, Follower, ask_about_column, columns_in};
use crate::state_table::journal::{Batch, Entry, Naming};
use crate::stores::postgres::layout::Layout;
use crate::stores::postgres::relation::Relation;

/// What following some stored records has shown.
#[derive(Default)]
pub struct Followed {
    /// The ids of the entries of `[migrations]` that the records needed.
    pub used: BTreeSet<String>,
    /// The dropped tables and columns of which a journal has old values.
    pub passed_over: BTreeSet<String>,
    /// The label and the column of all values that were converted to another type.
    pub retyped: BTreeSet<(String, String)>,
}

impl Engine<'_> {
    /// Returns the table's description in the catalog, if the table is in PostgreSQL.
    pub async fn relation_of(self, table: &Table) -> Result<Option<Arc<Relation>>> {
        let Some(name) = table.sql_name() else {
            return Ok(None);
        };
        retrying(|| async { Ok(Some(self.stores.databases.relation(name).await?)) }).await
    }

    /// Gives the entry the names and keys that its table has now. Returns `false` if the table was dropped.
    /// An entry that does not fit gives an [`Error::Config`], and must not be used afterwards.
    pub async fn migrate(self, entry: &mut Entry, followed: &mut Followed) -> Result<bool> {
        let Entry { batch, naming, places, columns: current_names, .. } = entry;
        let mut follower = Follower::new(self.policy, &naming.migrations);
        let table = follower.table(&batch.table)?;
        followed.used.append(&mut follower.used);
        let Some(table) = table else {
            followed.passed_over.insert(batch.table.clone());
            return Ok(false);
        };
        let relation = self.relation_of(table).await?;
        let relation = relation.as_deref();
        let named = self.policy.named_attributes(table);
        let exists = |column: &str| relation.map_or(named.contains(column), |it| it.column(column).is_ok());

        let of_keys = BTreeSet::from_iter(batch.edited.iter().flat_map(|(key, _)| key.keys().cloned()));
        let mut columns = follower.columns(table, &(&of_keys | &batch.edited_columns()), &exists)?;
        // Deleted rows are only evidence, so a column of theirs that is gone does no harm.
        let of_deleted = batch.deleted.iter().flat_map(|row| row.keys().cloned()).collect();
        let of_deleted = follower.columns(table, &of_deleted, &exists)?;
        followed.used.append(&mut follower.used);
        let mut requests = match naming.layout.as_ref().zip(relation) {
            Some((then, relation)) => {
                self.check_table(&batch.table, (then, relation), &columns).await?;
                self.check_rebuilt(&batch.table, table, naming, relation).await?;
                self.check_numbers(table, (then, &relation.layout), &mut columns)
            }
            None => Vec::new(),
        };
        let dropped = columns.iter().filter(|(_, current)| current.is_none());
        followed.passed_over.extend(dropped.map(|(name, _)| format!("{}.{name}", table.label)));

        batch.table.clone_from(&table.label);
        batch.deleted = batch.deleted.drain(..).map(|row| renamed(row, &of_deleted)).collect();
        let rows = batch.edited.drain(..).map(|(key, edits)| {
            let edits = edits.into_iter().filter_map(|edit| moved(edit, &columns));
            (renamed(key, &columns), edits.collect())
        });
        batch.edited = rows.collect();

        let key = BTreeSet::from_iter(of_keys.iter().filter_map(|name| columns.get(name)?.clone()));
        let new_in_key = &table.primary_key().map(|it| it.name.clone()).collect() - &key;
        requests.extend(key.iter().filter(|it| !exists(it)).map(|it| ask_about_column(table, it, &new_in_key)));
        let edited = batch.edited_columns();
        let unknown = BTreeSet::from_iter(edited.iter().filter(|it| !exists(it)).cloned());
        let mut candidates = &self.masked_columns(batch) - &edited;
        candidates.retain(|name| !columns.contains_key(name));
        if relation.is_some() {
            requests.extend(unknown.iter().map(|it| ask_about_column(table, it, &candidates)));
        }
        misfit(requests)?;
        for (stored, current) in &columns {
            let Some((relation, column)) = relation.and_then(|it| Some((it, it.column(current.as_ref()?).ok()?)))
            else {
                continue;
            };
            let old = naming.layout.as_ref().and_then(|then| then.types.get(stored));
            if self.retype((table, relation), batch, (old, &column)).await? {
                followed.retyped.insert((table.label.clone(), column.name));
            }
        }
        let rows = (std::mem::take(&mut batch.edited), places);
        batch.edited = self.rekeyed(table, relation, rows, key.len() < of_keys.len()).await?;
        if relation.is_none() {
            self.check_attributes(table, batch, unknown, &candidates).await?;
        }
        *current_names = columns;
        Ok(true)
    }

    /// Returns PostgreSQL's number for the table of the users' profiles, if that is in the same database as `table`.
    pub(super) async fn profile_table_beside(self, table: &Table) -> Result<Option<u32>> {
        let database = |table: &Table| table.sql_name().map(|name| name.database.clone());
        let profiles = self.policy.profile(USER).ok().and_then(|profile| profile.source.table());
        let Some(profiles) = profiles.filter(|it| database(it) == database(table)) else {
            return Ok(None);
        };
        Ok(self.relation_of(profiles).await?.map(|relation| relation.layout.table))
    }

    /// Fails if the entry's table was replaced by a new one, whose keys may lead to other people's rows. Loading a dump
    /// replaces a table too, but keeps the keys. It is told apart by replacing the table of the profiles as well.
    async fn check_rebuilt(self, label: &str, table: &Table, naming: &Naming, now: &Relation) -> Result<()> {
        let is_same = naming.layout.as_ref().is_none_or(|then| then.table == now.layout.table);
        let is_listed = label != table.label || self.policy.migrations.confirms_table(label);
        if is_same
            || is_listed
            || naming.profile_table.is_none()
            || naming.profile_table != self.profile_table_beside(table).await?
        {
            return Ok(());
        }
        Err(Error::Config(format!(
            "an open deletion has rows in `{label}`, and that table has been rebuilt since. If every row kept its key, \
             add `renamed = {{ \"{label}\" = \"{label}\" }}` to [migrations]. If the rows got new keys, give up their \
             earlier values by adding `dropped = [\"{label}\"]`"
        )))
    }

    /// Returns the columns of the batch's table that its dataset edits on day 0 under the current policy.
    fn masked_columns(self, batch: &Batch) -> BTreeSet<String> {
        let is_renamed = self.policy.dataset(&batch.dataset).is_err();
        let datasets = self.policy.datasets.iter().filter(|it| {
            (is_renamed || it.name == batch.dataset) && it.source.table().is_some_and(|it| it.label == batch.table)
        });
        datasets.flat_map(|it| it.on_delete.operations()).map(|(path, _)| path.root().to_owned()).collect()
    }

    /// Fails if the entry's table was renamed, and the policy leads to another table that has taken the name.
    async fn check_table(self, label: &str, (then, now): (&Layout, &Relation), columns: &Columns) -> Result<()> {
        if then.table == now.layout.table || self.policy.migrations.confirms_table(label) {
            return Ok(());
        }
        let databases = &self.stores.databases;
        let renamed =
            retrying(|| async { Ok(databases.renamed_table(&now.name.database, then, columns.keys()).await?) });
        misfit(Vec::from_iter(renamed.await?.map(|actual| {
            format!(
                "an open deletion has rows in `{label}`, and that table is now called {actual}. If you copied its rows \
                 into {} with their keys, add `renamed = {{ \"{label}\" = \"{label}\" }}` to [migrations]. If not, \
                 declare {actual} in the policy, and add `renamed = {{ \"{label}\" = \"NEW_NAME\" }}`",
                now.layout.name
            )
        })))
    }

    /// Compares what `[migrations]` says of each column with what the column's number shows, and returns a request for
    /// each rename that is missing.
    fn check_numbers(self, table: &Table, (then, now): (&Layout, &Layout), columns: &mut Columns) -> Vec<String> {
        let mut requests = Vec::new();
        for (stored, current) in columns.iter_mut() {
            let Some(actual) = then.name_in(now, stored) else {
                continue;
            };
            if actual == stored {
                // Values are copied only into a newer column. An entry that drops this column, or that leads to an older
                // one, is therefore about an earlier owner of the name.
                let is_older =
                    |name: &String| now.columns.get(name).is_some_and(|it| Some(it) < now.columns.get(actual));
                if current.as_ref().is_none_or(is_older) {
                    *current = Some(stored.clone());
                }
            } else if current.as_ref().is_some_and(|it| it != actual)
                && !self.policy.migrations.confirms(&table.label, stored)
            {
                let is_swap = then.name_in(now, actual) == Some(stored);
                requests.push(format!(
                    "an open deletion names `{0}.{stored}`, and that column is now called `{actual}`. Add \
                     `renamed = {{ \"{0}.{stored}\" = \"{0}.{actual}\" }}` to [migrations]{1}",
                    table.label,
                    if is_swap { ", by way of a third name, since the two names were swapped" } else { "" }
                ));
                *current = Some(actual.to_owned());
            }
        }
        requests
    }

    /// Checks the edited attributes that the policy does not name. DynamoDB has no catalog, so only the rows can tell
    /// whether such an attribute has moved or the policy has merely stopped masking it.
    async fn check_attributes(
        self,
        table: &Arc<Table>,
        batch: &Batch,
        mut unknown: BTreeSet<String>,
        candidates: &BTreeSet<String>,
    ) -> Result<()> {
        unknown.retain(|name| !self.policy.migrations.confirms(&table.label, name));
        if unknown.is_empty() {
            return Ok(());
        }
        let keys = Vec::from_iter(batch.edited.iter().map(|(key, _)| key.clone()));
        let rows = self.stores.get_attributes(table, &keys, &(&unknown | candidates)).await?;
        let has_moved = |name: &String, row: &Item| {
            let edits = batch.edits_of(&table.key_of(row)).unwrap_or_default();
            edits.iter().filter(|edit| edit.path.root() == name).any(|edit| {
                let has_mask = |other: &String| edit.path.with_root(other).get(row) == edit.new.as_ref();
                (edit.old.is_some() && edit.new.is_some()) || candidates.iter().any(has_mask)
            })
        };
        unknown.retain(|name| {
            rows.iter().all(|row| !row.contains_key(name)) && rows.iter().any(|row| has_moved(name, row))
        });
        refuse(table, &unknown, candidates)
    }

    /// Fails if the policy wants values from the columns `lacking`, and one of the `stored` columns is gone.
    /// The stored values may then be the wanted ones under an old name.
    pub(super) async fn check_values(
        self,
        table: &Table,
        stored: &BTreeSet<String>,
        lacking: &BTreeSet<String>,
    ) -> Result<()> {
        let mut unknown = stored - &self.policy.named_attributes(table);
        unknown.retain(|name| !self.policy.migrations.confirms(&table.label, name));
        if lacking.is_empty() || unknown.is_empty() {
            return Ok(());
        }
        if let Some(relation) = self.relation_of(table).await? {
            unknown.retain(|name| relation.column(name).is_err());
        }
        refuse(table, &unknown, lacking)
    }

    /// Fails if a dataset looks for the subject's id in a new column that has taken the name of the column with that id.
    /// An id does not follow a migration, so the dataset would find nothing and the erasure would pass for complete.
    fn check_id_columns(self, captured: &CapturedIdentity) -> Result<()> {
        let migrations = &self.policy.migrations;
        let datasets = self.policy.datasets_of(&captured.identity.subject.kind);
        let by_id = BTreeSet::from_iter(datasets.into_iter().flat_map(id_columns));
        let now_called = |label: &str, column: &str| {
            migrations.follow(Some(label), column, &captured.migrations_at_capture, &|_| true).0
        };
        let was_renamed_to = |label: &str, column: &str| {
            let earlier = migrations.0.iter().filter(|it| it.table.as_deref() == Some(label));
            earlier.filter_map(|it| now_called(label, &it.from)).any(|name| name == column)
        };
        let requests = by_id.iter().filter_map(|(label, column)| {
            let old = now_called(label, column)?;
            (!by_id.contains(&(*label, old.as_str())) && !was_renamed_to(label, column)).then(|| {
                format!(
                    "an open deletion has an id from the column that is now `{label}.{old}`, but the policy looks for it \
                     in the new `{label}.{column}`. Add datasets that find the subject's rows by way of `{old}`. If the \
                     new column has the same ids, change the entry to `\"{label}.{column}\" = \"{label}.{column}\"`"
                )
            })
        });
        misfit(requests.collect())
    }

    /// Fails if the captured identity names a column of the profile that may have been renamed.
    ///
    /// Going on would miss the rows that the value finds, or would take a mask for one of the subject's own values.
    pub async fn check_captured(self, captured: &CapturedIdentity) -> Result<()> {
        self.check_id_columns(captured)?;
        let profile = self.policy.profile(&captured.identity.subject.kind)?;
        let Some(table) = profile.source.table().filter(|_| captured.policy != self.policy.hash) else {
            return Ok(());
        };
        let stored = columns_in([&captured.identity.profile]);
        let masked = BTreeSet::from_iter(captured.masked.iter().map(|path| path.root().to_owned()));
        let referenced = profile.referenced.iter().map(|path| path.root().to_owned());
        self.check_values(table, &stored, &(&referenced.collect() - &stored)).await?;

        let addresses = &self.policy.kind(&profile.kind)?.email;
        let read = profile.referenced.iter().chain(addresses).filter(|path| profile.on_delete.edits(path));
        let unmarked = &read.map(|path| path.root().to_owned()).collect() - &masked;
        self.check_values(table, &masked, &(&unmarked - &stored)).await
    }
}

/// Returns the table's label with each column in which the dataset looks for the subject's id.
fn id_columns(dataset: &Dataset) -> Vec<(&str, &str)> {
    let by_id = dataset.selector.conditions().filter(|condition| {
        condition.names_owner && condition.test.placeholders().iter().any(|it| matches!(it, Placeholder::Id(_)))
    });
    by_id.filter_map(|condition| Some((dataset.source.table()?.label.as_str(), condition.path.root()))).collect()
}

fn renamed(row: Item, columns: &Columns) -> Item {
    row.into_iter().filter_map(|(name, value)| Some((columns.get(&name)?.clone()?, value))).collect()
}

/// Returns the edit under its column's current name, or `None` if the column was dropped.
fn moved(edit: Edited, columns: &Columns) -> Option<Edited> {
    Some(Edited { path: edit.path.with_root(columns.get(edit.path.root())?.as_ref()?), ..edit })
}

/// Fails if any column is `lost`, and asks for an entry about each.
fn refuse(table: &Table, lost: &BTreeSet<String>, candidates: &BTreeSet<String>) -> Result<()> {
    misfit(lost.iter().map(|column| ask_about_column(table, column, candidates)).collect())
}

fn misfit(requests: Vec<String>) -> Result<()> {
    if requests.is_empty() { Ok(()) } else { Err(Error::Config(requests.join("; "))) }
}
