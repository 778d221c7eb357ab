//! Makes changes in a transaction that is then rolled back, to learn what the database would say to them.

use std::collections::{BTreeMap, BTreeSet};

use super::cascade::{Cascade, Doing};
use super::error::{self as sql, FailureReason};
use super::held_referrers;
use super::pool::{Access, Databases, Transaction};
use super::read::Open;
use super::write::{self, WriteResult, judged, table_in};
use crate::base::value::{Item, Path, Value};
use crate::base::{Error, Fault, Result, retrying};
use crate::model::{Condition, Source, SqlName, Table, Term, Test};
use crate::stores::contract::{Applied, HoldGuard, Reading, RowChange};

/// Counts each table's writes. The counts may include earlier transactions, so only a difference means anything.
const WRITES: &str = "
SELECT n.nspname || '.' || c.relname, sum(n_tup_ins + n_tup_upd + n_tup_del)::text FROM pg_stat_xact_user_tables s
JOIN pg_class c ON c.oid = coalesce(pg_partition_root(s.relid), s.relid) JOIN pg_namespace n ON n.oid = c.relnamespace
GROUP BY 1";

/// One transaction in one database. Each change sees the changes before it, and none is ever committed.
pub struct TrialTransaction<'a> {
    transaction: Transaction<'a>,
    /// The tables that changed, though no change and no accepted cascade was meant for them. It is `None` unless the
    /// caller wants to know, since finding out takes two more statements for each batch.
    pub written_by_triggers: Option<BTreeSet<String>>,
    /// Whether the last refusal came only because other rows refer to the changed rows.
    pub was_refused_by_foreign_key: bool,
}

impl<'a> TrialTransaction<'a> {
    pub(crate) async fn begin(databases: &'a Databases, database: &str) -> Result<Self> {
        let transaction = retrying(|| async { Ok(databases.begin(database, Access::Write).await?) }).await?;
        Ok(Self { transaction, written_by_triggers: None, was_refused_by_foreign_key: false })
    }

    /// Does what `Store::apply` does. A batch that does not land leaves the trial as it was.
    pub async fn apply(&mut self, changes: &[RowChange<'_>], guard: &mut dyn HoldGuard) -> Result<Applied> {
        let before = self.writes().await?;
        self.transaction.query("SAVEPOINT", "SAVEPOINT batch", &[]).await?;
        let changed = match write::change(&self.transaction, changes, guard).await {
            Ok(WriteResult::Changed(changed)) => changed,
            Ok(WriteResult::Not(applied)) => return self.take_back(Ok(applied)).await,
            Err(error) => {
                let applied = self.take_back(Err(error)).await?;
                let is_held = self.was_refused_by_foreign_key
                    && guard.may_hold().await?
                    && held_referrers::any(&self.transaction, changes, guard).await?;
                return Ok(if is_held { Applied::Held } else { applied });
            }
        };
        if let Some(table) = changes.first().and_then(|it| it.source.table()?.sql_name())
            && let Err(error) = self.transaction.unlinkable_objects(table, changed.large_objects).await
        {
            return self.take_back(Err(error)).await;
        }
        self.transaction.query("RELEASE", "RELEASE SAVEPOINT batch", &[]).await?;
        let own = changes.iter().filter_map(|it| it.source.table()?.sql_name());
        let meant = BTreeSet::from_iter(
            BTreeSet::from_iter(own).into_iter().map(SqlName::qualified).chain(changed.cascaded.into_keys()),
        );
        let others = self
            .writes()
            .await?
            .into_iter()
            .filter(|(table, count)| !meant.contains(table) && before.get(table) != Some(count));
        if let Some(tables) = &mut self.written_by_triggers {
            tables.extend(others.map(|(table, _)| table));
        }
        Ok(Applied::Done)
    }

    /// Reads these attributes of one row, as the trial has left it.
    pub async fn get(&self, source: &Source, key: &Item, only: &BTreeSet<String>) -> Result<Option<Item>> {
        let open = Open::table(&self.transaction, table_in(source)?).await?;
        Ok(open.by_key(&[key], &open.columns(Some(only))?, "").await?.into_values().next())
    }

    /// Foresees what the database would do if Supabase deleted this user from `auth.users`.
    ///
    /// It is refused if a row outside `auth` would stop the deletion, or would change without the policy accepting that.
    pub async fn delete_from_auth_users(&mut self, id: &str, guard: &mut dyn HoldGuard) -> Result<Applied> {
        self.transaction.query("SAVEPOINT", "SAVEPOINT batch", &[]).await?;
        let is_held = follow_auth_user(&self.transaction, id, guard).await;
        self.take_back(is_held.map(|is_held| if is_held { Applied::Held } else { Applied::Done })).await
    }

    /// Rolls everything back, and passes `result` on.
    pub async fn finish<T>(self, result: Result<T>) -> Result<T> {
        Ok(self.transaction.finish(result.map_err(Into::into)).await?)
    }

    async fn take_back(&mut self, result: sql::Result<Applied>) -> Result<Applied> {
        self.was_refused_by_foreign_key =
            result.as_ref().is_err_and(|error| error.reason == FailureReason::StillReferredTo);
        let applied = match result.or_else(judged) {
            // A missing right or column refuses a change just as a constraint does.
            Err(error) if error.fault() == Some(Fault::Rejected) => Applied::Refused(Error::from(error)),
            applied => applied?,
        };
        self.transaction.query("ROLLBACK", "ROLLBACK TO SAVEPOINT batch", &[]).await?;
        Ok(applied)
    }

    async fn writes(&self) -> Result<BTreeMap<String, Option<String>>> {
        if self.written_by_triggers.is_none() {
            return Ok(BTreeMap::new());
        }
        let rows = self.transaction.query("counting a transaction's writes", WRITES, &[]).await?;
        Ok(rows.into_iter().filter_map(|row| Some((row.first()?.clone()?, row.get(1)?.clone()))).collect())
    }
}

/// Follows the deletion of a user from `auth.users`, if the database has that table. Returns whether it reaches a held row.
async fn follow_auth_user(transaction: &Transaction<'_>, id: &str, guard: &mut dyn HoldGuard) -> sql::Result<bool> {
    let name = &SqlName::new(&transaction.database.name, "auth.users");
    if transaction.find_relation(name).await?.is_none() {
        return Ok(false);
    }
    let open = Open::table(transaction, &Table::in_database("", name, &["id".to_owned()])).await?;
    let test = Test::AnyOf(vec![Term::Exact(Value::text(id))]);
    let is_user = Condition { path: Path::attribute("id"), test, names_owner: true };
    let (users, _) =
        open.page(&[is_user], None, &Reading { only: Some(BTreeSet::new()), ..Reading::default() }).await?;
    let mut cascade = Cascade::new(guard);
    cascade.own_schema = Some("auth");
    cascade.is_foreseen_only = true;
    let is_held = !users.is_empty() && cascade.follow(&open, &Vec::from_iter(&users), Doing::Deleting).await?;
    if !cascade.finish().large_objects.is_empty() {
        let cause =
            "it would cascade to rows with large objects, which Supabase does not unlink; give those rows a dataset";
        return Err(sql::SqlError::service(open.call("DELETE"), cause, Fault::Invalid));
    }
    Ok(is_held)
}
