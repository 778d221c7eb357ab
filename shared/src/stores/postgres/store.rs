//! Implements [`Store`] for tables in PostgreSQL.

use std::collections::BTreeSet;
use std::sync::Arc;

use async_trait::async_trait;

use super::error::{self as sql, FailureReason};
use super::held_referrers;
use super::pool::{Access, Databases, Transaction};
use super::read::{KEYS_PER_STATEMENT, Open, keys_per_statement, name_of};
use super::write::{self, WriteResult};
use crate::base::value::{Item, item_size};
use crate::base::{Error, Fault, Result, retrying};
use crate::model::{Condition, Lookup, Source, SqlName, Table, Term, Test};
use crate::rules::{Effect, Search};
use crate::stores::contract::{
    Applied, CommitStatus, Description, HoldGuard, Older, Reading, Respelling, RowChange, Rows, Store, Uncommitted,
    WriteRecord, cut,
};
use crate::stores::schema::{ForeignKey, Listed, Outline, TableChange};
use futures::future::BoxFuture;
use futures::{FutureExt, TryFutureExt};

/// The largest size of a batch's rows. Their old values must fit in one transaction on the state table.
const BYTES_PER_BATCH: usize = 500_000;

#[derive(Clone, Copy)]
pub struct Postgres<'a>(pub &'a Databases);

fn table_in(source: &Source) -> Result<(&Arc<Table>, &SqlName)> {
    let table = write::table_in(source)?;
    Ok((table, name_of(table)?))
}

impl Postgres<'_> {
    /// Opens the table in a transaction of its own and reads from it. A passing failure is retried.
    async fn read<'r, T>(
        self,
        source: &Source,
        read: impl for<'o> Fn(&'o Open<'o>, &'o &'r ()) -> BoxFuture<'o, sql::Result<T>>,
    ) -> Result<T> {
        let (table, name) = table_in(source)?;
        retrying(|| async {
            let transaction = self.0.begin(&name.database, Access::Read).await?;
            let result = async { read(&Open::table(&transaction, table).await?, &&()).await }.await;
            finish(transaction, name, result).await
        })
        .await
    }

    async fn page(
        self,
        source: &Source,
        find: &[Condition<Term>],
        after: Option<&Item>,
        reading: &Reading,
    ) -> Result<Rows> {
        self.read(source, |open, _| open.page(find, after, reading).boxed()).await
    }

    /// Returns whether a held row refers to a row of a batch that a foreign key has refused.
    async fn has_held_referrer(
        self,
        name: &SqlName,
        changes: &[RowChange<'_>],
        guard: &mut dyn HoldGuard,
    ) -> Result<bool> {
        if !guard.may_hold().await? {
            return Ok(false);
        }
        // This only reads, but only a writer is sure to leave a connection free for the hold check.
        let transaction = retrying(|| self.0.begin(&name.database, Access::Write).err_into()).await?;
        let is_held = held_referrers::any(&transaction, changes, guard).await;
        finish(transaction, name, is_held).await
    }

    /// Finds out what became of the transaction that [`Uncommitted::id`] names.
    pub async fn commit_status(self, database: &str, id: &str) -> Result<CommitStatus> {
        let transaction = self.0.begin(database, Access::Read).await?;
        let status = transaction.status_of(id).await;
        Ok(transaction.finish(status).await?)
    }
}

/// Returns whether this segment of a scan has the rows.
///
/// PostgreSQL scans are not parallel. Segment 0 returns every row and the others return none, so a scan uses one
/// connection.
fn is_first_segment(reading: &Reading) -> bool {
    reading.segment.is_none_or(|(segment, _)| segment == 0)
}

async fn finish<T>(transaction: Transaction<'_>, name: &SqlName, result: sql::Result<T>) -> Result<T> {
    if result.is_err() {
        transaction.forget(name);
    }
    Ok(transaction.finish(result).await?)
}

#[async_trait]
impl Store for Postgres<'_> {
    async fn find(&self, source: &Source, search: &Search, after: Option<&Item>, reading: &Reading) -> Result<Rows> {
        self.page(source, &search.find, after, reading).await
    }

    async fn scan(&self, source: &Source, after: Option<&Item>, reading: &Reading) -> Result<Rows> {
        if is_first_segment(reading) { self.page(source, &[], after, reading).await } else { Ok(Rows::default()) }
    }

    async fn scan_for(
        &self,
        source: &Source,
        wanted: &[Older],
        after: Option<&Item>,
        reading: &Reading,
    ) -> Result<Rows> {
        if !is_first_segment(reading) {
            return Ok(Rows::default());
        }
        self.read(source, |open, _| open.older(wanted, after, reading).boxed()).await
    }

    async fn get(&self, source: &Source, keys: &[Item], only: Option<&BTreeSet<String>>) -> Result<Vec<Item>> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let wanted = &Vec::from_iter(keys);
        let mut found = self
            .read(source, |open, _| async move { open.by_key(wanted, &open.columns(only)?, "").await }.boxed())
            .await?;
        Ok(keys.iter().filter_map(|key| found.remove(key)).collect())
    }

    fn batches(&self, changes: &[RowChange], most: usize) -> Vec<usize> {
        let is_plain = changes.iter().all(|it| !it.is_recorded && it.change.effect == Effect::Delete);
        let keys = changes
            .first()
            .and_then(|it| it.source.table())
            .filter(|_| is_plain)
            .map_or(KEYS_PER_STATEMENT, |table| keys_per_statement(table.primary_key().count()));
        cut(changes.iter().map(|it| item_size(it.row)), most.min(keys), BYTES_PER_BATCH)
    }

    async fn apply(&self, changes: &[RowChange<'_>], record: &mut dyn WriteRecord) -> Result<Applied> {
        let Some(first) = changes.first() else { return Ok(Applied::Done) };
        let (_, name) = table_in(first.source)?;
        let transaction = retrying(|| self.0.begin(&name.database, Access::Write).err_into()).await?;
        let mut changed = match write::change(&transaction, changes, record).await {
            Ok(WriteResult::Changed(changed)) => changed,
            Ok(WriteResult::Not(applied)) => return finish(transaction, name, Ok(applied)).await,
            Err(error) => {
                let is_referred_to = error.reason == FailureReason::StillReferredTo;
                let applied = finish(transaction, name, write::judged(error)).await?;
                let is_held = is_referred_to && self.has_held_referrer(name, changes, record).await?;
                return Ok(if is_held { Applied::Held } else { applied });
            }
        };
        if let Err(error) = transaction.unlink_objects(name, std::mem::take(&mut changed.large_objects), record).await {
            return finish(transaction, name, write::judged(error)).await;
        }
        let id = transaction.name(&changed.witness).await?;
        record
            .announce(Uncommitted { database: &name.database, id, rows: &changed.rows, cascaded: changed.cascaded })
            .await?;
        let committed = async {
            transaction.commit().await?;
            record.confirm().await
        };
        match committed.await {
            Ok(()) => Ok(Applied::Done),
            // The job must stop here, so that its next attempt first finds out what has landed.
            Err(error) => {
                tracing::warn!(%error, "it is not known whether a transaction was committed");
                Err(Error::Conflict(Vec::new()))
            }
        }
    }

    async fn respellings(&self, source: &Source, lookup: &Lookup, how: Respelling) -> Result<Vec<Lookup>> {
        let (_, name) = table_in(source)?;
        let relation = retrying(|| self.0.relation(name).err_into()).await?;
        let Some((at, address)) = relation.address_in(lookup) else {
            return Ok(Vec::new());
        };
        let column = lookup.find[at].path.root();
        if how == Respelling::IfIndexed && relation.scans_to_ignore_case(column) {
            return Ok(Vec::new());
        }
        let spellings = self.read(source, |open, _| open.spellings(column, address).boxed()).await?;
        let respelt = spellings.into_iter().map(|text| {
            let mut other = lookup.clone();
            other.find[at].test = Test::AnyOf(vec![Term::Text(text)]);
            other
        });
        Ok(respelt.filter(|other| other != lookup).collect())
    }

    async fn outline(&self, table: &Table) -> Result<Outline> {
        let name = name_of(table)?;
        Ok(retrying(|| self.0.relation(name).err_into()).await?.outline())
    }

    async fn describe(&self, source: &Source) -> Result<Description> {
        let (_, name) = table_in(source)?;
        let table = Table::in_database(&name.qualified(), name, self.0.relation(name).await?.natural_key());
        Ok(Description { table: Some(table), ..Description::default() })
    }

    async fn foreign_keys_into(&self, tables: &[&Table]) -> Result<Vec<ForeignKey>> {
        let names = BTreeSet::from_iter(tables.iter().filter_map(|table| table.sql_name()));
        let mut keys = Vec::new();
        for database in BTreeSet::from_iter(names.iter().map(|name| &name.database)) {
            let transaction = self.0.begin(database, Access::Read).await?;
            let all = transaction.foreign_keys(None).await;
            keys.extend(transaction.finish(all).await?);
        }
        keys.retain(|key| names.contains(&key.parent));
        Ok(keys)
    }

    /// Tables that belong to the host or its tools, such as Supabase's own tables, are not the app's.
    async fn undeclared_tables(&self, declared: &[&Table]) -> Result<Vec<Listed>> {
        let declared = BTreeSet::from_iter(declared.iter().filter_map(|table| table.sql_name()));
        let mut undeclared = Vec::new();
        for database in self.0.names() {
            let transaction = self.0.begin(database, Access::Read).await?;
            let tables = transaction.tables().await;
            let tables = transaction.finish(tables).await?;
            let has_supabase = tables.iter().any(|it| it.name == SqlName::new(database, "auth.refresh_tokens"));
            let is_supabases = |name: &SqlName| name.schema == "auth" && (name.table == "users" || has_supabase);
            undeclared.extend(
                tables
                    .into_iter()
                    .filter(|it| !declared.contains(&it.name) && !it.is_hosts() && !is_supabases(&it.name)),
            );
        }
        Ok(undeclared)
    }

    async fn deletes_freely(&self, tables: &[&Table]) -> Result<bool> {
        for database in self.0.names() {
            let own = Vec::from_iter(
                tables
                    .iter()
                    .filter_map(|table| Some((*table, table.sql_name().filter(|it| it.database == database)?))),
            );
            if own.is_empty() {
                continue;
            }
            let transaction = self.0.begin(database, Access::Read).await?;
            let is_free = async {
                for (table, _) in &own {
                    let relation = match Open::table(&transaction, table).await {
                        Err(error) if error.fault() == Some(Fault::Rejected) => return Ok(false),
                        open => open?.relation,
                    };
                    // Locking a row needs the right to update one of its columns.
                    let rights = &relation.rights;
                    if relation.hides_rows || !rights.may_select || !rights.may_delete || rights.may_update.is_empty() {
                        return Ok(false);
                    }
                    // Only its owner may unlink a large object.
                    if relation.large_object_columns().next().is_some() {
                        return Ok(false);
                    }
                }
                Ok(!transaction.has_obstacles(&Vec::from_iter(own.iter().map(|(_, name)| *name))).await?)
            }
            .await;
            if !transaction.finish(is_free).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn may_collide(&self, changes: &[TableChange<'_>]) -> Result<bool> {
        for database in self.0.names() {
            let transaction = retrying(|| self.0.begin(database, Access::Read).err_into()).await?;
            let may_collide = transaction.may_collide(changes).await;
            if transaction.finish(may_collide).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn trial_scope<'t>(&self, table: &'t Table) -> Option<&'t str> {
        table.sql_name().map(|name| name.database.as_str())
    }
}
