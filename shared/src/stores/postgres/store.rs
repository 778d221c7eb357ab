//! Implements [`Store`] for tables in PostgreSQL.

use std::collections::BTreeSet;
use std::sync::Arc;

use async_trait::async_trait;

use super::cascade::{Cascade, Doing, Followed};
use super::error::{self as sql, Reason};
use super::pool::{Access, Databases, Transaction};
use super::read::{KEYS_PER_STATEMENT, Open, keys_per_statement, name_of};
use super::write::{self, WriteResult};
use crate::base::value::{Item, Value, item_size};
use crate::base::{Error, Fault, Result, retrying};
use crate::model::{Condition, Lookup, Source, SqlName, Table, Term, Test};
use crate::rules::{Effect, Search};
use crate::stores::contract::{
    Applied, CommitStatus, Description, HoldGuard, Older, Reading, RowChange, Rows, Store, Uncommitted, WriteRecord,
    cut,
};
use crate::stores::schema::{Findings, ForeignKey, Listed, TrialStep};
use futures::future::BoxFuture;
use futures::{FutureExt, TryFutureExt};

/// The largest size of a batch's rows. Their old values must fit in one transaction on the state table.
const BYTES_PER_BATCH: usize = 500_000;

#[derive(Clone, Copy)]
pub struct Postgres<'a>(pub &'a Databases);

fn table_in(source: &Source) -> Result<(&Arc<Table>, &SqlName)> {
    let table = source.table().ok_or_else(|| Error::Config(format!("{} is a bucket, not a table", source.name())))?;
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

    /// Asks the database whether the transaction with this id committed.
    pub async fn commit_status(self, database: &str, id: &str) -> Result<CommitStatus> {
        let transaction = self.0.begin(database, Access::Read).await?;
        let status = match transaction
            .query(
                &format!("asking `{database}` about a transaction"),
                "SELECT pg_xact_status($1::xid8)",
                &[Some(id.to_owned())],
            )
            .await
        {
            // The database has not reached this id yet, as can happen after a restore from a backup.
            Err(error) if error.reason == Reason::UnfitValue => Ok(None),
            rows => rows.map(|rows| rows.into_iter().flatten().flatten().next()),
        };
        Ok(match transaction.finish(status).await?.as_deref() {
            Some("committed") => CommitStatus::Committed,
            Some("in progress") => CommitStatus::StillOpen,
            _ => CommitStatus::NotCommitted,
        })
    }

    /// Checks the cascade that Supabase starts when it deletes this user from `auth.users`.
    ///
    /// Returns whether the cascade would reach a held row. Fails if it would change a table outside `auth` that the
    /// policy does not list in `cascade`.
    pub async fn check_sign_in_cascade(self, id: &str, guard: &mut dyn HoldGuard) -> Result<bool> {
        for database in self.0.names() {
            let name = &SqlName::new(database, "auth.users");
            let transaction = self.0.begin(database, Access::Write).await?;
            let is_held = async {
                if transaction.find_relation(name).await?.is_none() {
                    return Ok(false);
                }
                let open = Open::table(&transaction, &Table::in_database("", name, &["id".to_owned()])).await?;
                let is_user = Condition {
                    path: crate::base::value::Path::attribute("id"),
                    test: Test::AnyOf(vec![Term::Exact(Value::text(id))]),
                    names_owner: true,
                };
                let (users, _) = open
                    .page(&[is_user], None, &Reading { only: Some(Default::default()), ..Reading::default() })
                    .await?;
                let cascade = Cascade {
                    accepted: self.0.cascades.get(name).map_or(&[], Vec::as_slice),
                    own_schema: Some("auth"),
                    guard,
                };
                Ok(!users.is_empty()
                    && matches!(cascade.follow(&open, &Vec::from_iter(&users), Doing::Deleting).await?, Followed::Held))
            }
            .await;
            if finish(transaction, name, is_held).await? {
                return Ok(true);
            }
        }
        Ok(false)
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

    fn batches(&self, source: &Source, changes: &[RowChange], most: usize) -> Vec<usize> {
        let is_plain = changes.iter().all(|it| !it.is_recorded && it.change.effect == Effect::Delete);
        let keys = source
            .table()
            .filter(|_| is_plain)
            .map_or(KEYS_PER_STATEMENT, |table| keys_per_statement(table.primary_key().count()));
        cut(changes.iter().map(|it| item_size(it.row)), most.min(keys), BYTES_PER_BATCH)
    }

    async fn apply(&self, source: &Source, changes: &[RowChange<'_>], record: &mut dyn WriteRecord) -> Result<Applied> {
        let (table, name) = table_in(source)?;
        let transaction = retrying(|| self.0.begin(&name.database, Access::Write).err_into()).await?;
        let tried =
            async { write::change(&Open::table(&transaction, table).await?, table, changes, record).await }.await;
        let changed = match tried {
            Ok(WriteResult::Changed(changed)) => changed,
            Ok(WriteResult::Not(applied)) => return finish(transaction, name, Ok(applied)).await,
            Err(error) if error.fault() == Some(Fault::Invalid) => {
                return finish(transaction, name, Ok(Applied::Refused(error.into()))).await;
            }
            Err(error) if error.reason == Reason::TooSlow => {
                return finish(transaction, name, Ok(Applied::Throttled(error.into()))).await;
            }
            Err(error) => return finish(transaction, name, Err(error)).await,
        };
        let ids = transaction.query(&format!("a change on {name}"), "SELECT pg_current_xact_id()::text", &[]).await?;
        let id = ids.into_iter().flatten().flatten().next().unwrap_or_default();
        record
            .announce(Uncommitted { database: &name.database, id, rows: &changed.rows, cascaded: changed.cascaded })
            .await?;
        match async {
            transaction.commit().await?;
            record.confirm().await
        }
        .await
        {
            Ok(()) => Ok(Applied::Done),
            // The job must stop here, so that its next attempt first finds out whether the transaction committed.
            Err(error) => {
                tracing::warn!(%error, "a commit could not be confirmed; the job's next attempt checks its result");
                Err(Error::Conflict(Vec::new()))
            }
        }
    }

    /// Finds the other spellings in a `citext` column, which matches an address without regard to case.
    async fn respellings(&self, source: &Source, lookup: &Lookup) -> Result<Vec<Lookup>> {
        let (_, name) = table_in(source)?;
        let relation = retrying(|| self.0.relation(name).err_into()).await?;
        let ignores_case = |it: &Condition<Term>| {
            it.names_owner && relation.column(it.path.root()).is_ok_and(|column| column.ignores_case())
        };
        let Some(at) = lookup.find.iter().position(|it| ignores_case(it) && matches!(it.test, Test::AnyOf(_))) else {
            return Ok(Vec::new());
        };
        let column = lookup.find[at].path.root();
        let reading = Reading { only: Some([column.to_owned()].into()), ..Reading::default() };
        let mut spellings = BTreeSet::new();
        let mut after = None;
        loop {
            let (rows, more) = self.page(source, &lookup.find, after.as_ref(), &reading).await?;
            spellings.extend(rows.iter().filter_map(|row| row.get(column)?.as_text()).map(str::to_owned));
            after = more;
            if after.is_none() {
                break;
            }
        }
        let respelt = spellings.into_iter().map(|text| {
            let mut other = lookup.clone();
            other.find[at].test = Test::AnyOf(vec![Term::Text(text)]);
            other
        });
        Ok(respelt.filter(|other| other != lookup).collect())
    }

    async fn describe(&self, source: &Source) -> Result<Description> {
        let (_, name) = table_in(source)?;
        let table = Table::in_database(&name.qualified(), name, self.0.relation(name).await?.natural_key());
        Ok(Description { table: Some(table), ..Description::default() })
    }

    async fn foreign_keys(&self, tables: &[&Table]) -> Result<Vec<ForeignKey>> {
        let names = BTreeSet::from_iter(tables.iter().filter_map(|table| table.sql_name()));
        let mut keys = Vec::new();
        for database in BTreeSet::from_iter(names.iter().map(|name| &name.database)) {
            let transaction = self.0.begin(database, Access::Read).await?;
            let all = transaction.foreign_keys(None).await;
            keys.extend(transaction.finish(all).await?);
        }
        keys.retain(|key| names.contains(&key.child) && names.contains(&key.parent));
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

    fn tries_changes(&self) -> bool {
        true
    }

    async fn try_out(&self, steps: &[TrialStep<'_>], guard: &mut dyn HoldGuard, findings: &mut Findings) -> Result<()> {
        for database in self.0.names() {
            let own = Vec::from_iter(
                steps.iter().filter(|step| step.table.sql_name().is_some_and(|it| it.database == database)),
            );
            if !own.is_empty() {
                self.0.try_out(database, &own, guard, findings).await?;
            }
        }
        Ok(())
    }
}
