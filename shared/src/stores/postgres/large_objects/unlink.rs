//! Unlinks the large objects that nothing needs any more.
//!
//! An object stays while a row of any table refers to it, or while an open deletion claims it for a restore.

use crate::base::value::Item;
use crate::base::{Fault, retrying};
use crate::model::SqlName;
use crate::stores::contract::{HoldGuard, Oids};
use crate::stores::postgres::error::{Result, SqlError};
use crate::stores::postgres::pool::{Access, Databases, Transaction};
use crate::stores::postgres::relation::Relation;

/// The most objects that one transaction unlinks. Each takes two entries in the server's table of locks.
const MOST_OBJECTS: usize = 1000;

const EXISTING: &str = "SELECT oid::text FROM pg_largeobject_metadata WHERE oid = ANY ($1::oid[])";

const NOT_OWNED: &str = "
SELECT pg_get_userbyid(lomowner)::text FROM pg_largeobject_metadata
WHERE oid = ANY ($1::oid[]) AND NOT pg_has_role(lomowner, 'USAGE') AND NOT current_setting('lo_compat_privileges')::bool
LIMIT 1";

/// Returns a statement for each column that may refer to large objects. It selects those of `$1` that the column has.
const SEARCHES: &str = "
SELECT format(CASE WHEN t.typcategory = 'A'
    THEN 'SELECT DISTINCT it::text FROM %1$I.%2$I t, unnest(t.%3$I::oid[]) it WHERE it = ANY ($1::oid[])'
    ELSE 'SELECT DISTINCT t.%3$I::text FROM %1$I.%2$I t WHERE t.%3$I = ANY ($1::oid[])' END, n.nspname, c.relname, a.attname)
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped AND a.attinhcount = 0
  JOIN pg_type d ON d.oid = a.atttypid
  JOIN pg_type t ON t.oid = CASE WHEN d.typtype = 'd' THEN d.typbasetype ELSE d.oid END
  JOIN pg_type e ON e.oid = CASE WHEN t.typcategory = 'A' THEN t.typelem ELSE t.oid END
WHERE e.typname IN ('oid', 'lo') AND c.relkind IN ('r', 'p') AND n.nspname !~ '^(pg_|information_schema$)'
  AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = c.oid AND classid = 'pg_class'::regclass AND deptype = 'e')";

/// Two transactions that each delete one of an object's two rows would each see the other's row, and leave the object.
/// This lock makes the second wait until the first has ended.
const LOCK: &str = "
SELECT pg_advisory_xact_lock('pg_largeobject'::regclass::oid::int4, it::int4)::text FROM unnest($1::oid[]) it";

const UNLINK: &str = "SELECT lo_unlink(oid)::text FROM pg_largeobject_metadata WHERE oid = ANY ($1::oid[])";

/// The large objects that one batch takes out of its rows.
#[derive(Default)]
pub struct Released {
    /// The objects that are unlinked, unless something else needs them.
    oids: Oids,
    /// The objects that must outlast the batch, for a restore or a hold.
    preserved: Oids,
}

impl Released {
    /// Notes the objects in these values of a row. Call it before the row changes.
    pub fn add(&mut self, relation: &Relation, values: &Item, is_preserved: bool) {
        let oids = if is_preserved { &mut self.preserved } else { &mut self.oids };
        oids.extend(relation.oids_of(values));
    }

    /// Notes the objects of the rows that a cascade is about to delete.
    pub fn add_cascaded(&mut self, oids: &Oids) {
        self.oids.extend(oids);
    }

    /// Runs the statement that changes the rows, and returns its result with the objects that are left to unlink.
    ///
    /// It fails if a trigger, such as `lo_manage`, has unlinked an object that is still needed.
    pub async fn around<T>(
        self,
        transaction: &Transaction<'_>,
        table: &SqlName,
        statement: impl Future<Output = Result<T>>,
    ) -> Result<(T, Oids)> {
        let before = transaction.existing_objects(table, &(&self.oids | &self.preserved)).await?;
        let result = statement.await?;
        let after = transaction.existing_objects(table, &before).await?;
        let gone = &before - &after;
        if !gone.is_disjoint(&self.preserved) {
            let cause = "a trigger unlinks an object that a restore or a hold needs; make this change at erasure";
            return Err(refusal(table, cause));
        }
        if transaction.unreferred_objects(table, gone.clone()).await? != gone {
            let cause =
                "a trigger unlinks an object that another row refers to; give each row a copy, or drop the trigger";
            return Err(refusal(table, cause));
        }
        Ok((result, &after - &self.preserved))
    }
}

impl Transaction<'_> {
    /// Unlinks those of the objects that nothing needs. `table` is the table that has let go of them.
    pub(crate) async fn unlink_objects(&self, table: &SqlName, oids: Oids, guard: &mut dyn HoldGuard) -> Result<()> {
        if oids.is_empty() {
            return Ok(());
        }
        check_number(table, &oids)?;
        self.about_objects(table, LOCK, &oids).await?;
        // A restore fills its row before its claim ends, and day 0 makes its claim before it clears the row. Reading
        // the claims on both sides of the rows therefore misses neither.
        let unclaimed = &oids - &guard.claimed_objects(&table.database, &oids).await?;
        let unreferred = self.unlinkable_objects(table, unclaimed).await?;
        let unneeded = &unreferred - &guard.claimed_objects(&table.database, &unreferred).await?;
        if let objects @ 1.. = oids.len() - unneeded.len() {
            tracing::info!(%table, objects, "large objects stay, because another row or an open deletion needs them");
        }
        self.about_objects(table, UNLINK, &unneeded).await.map(drop)
    }

    /// Returns those of the objects that no row refers to, and fails if they could not be unlinked.
    ///
    /// A trial does only this. Unlinking would keep a lock on each object until the trial ends.
    pub(crate) async fn unlinkable_objects(&self, table: &SqlName, oids: Oids) -> Result<Oids> {
        check_number(table, &oids)?;
        let unreferred = self.unreferred_objects(table, oids).await?;
        match self.about_objects(table, NOT_OWNED, &unreferred).await?.first() {
            Some(owner) => Err(refusal(
                table,
                &format!("only their owner `{owner}` may unlink them; make Offramp's role a member of that role"),
            )),
            None => Ok(unreferred),
        }
    }

    async fn existing_objects(&self, table: &SqlName, oids: &Oids) -> Result<Oids> {
        Ok(numbers(self.about_objects(table, EXISTING, oids).await?))
    }

    async fn unreferred_objects(&self, table: &SqlName, mut oids: Oids) -> Result<Oids> {
        if oids.is_empty() {
            return Ok(oids);
        }
        let call = format!("looking for other rows that share a large object with {table}");
        for search in self.query(&call, SEARCHES, &[]).await?.into_iter().flatten().flatten() {
            let referred = self.query(&call, &search, &[array(&oids)]).await?;
            oids = &oids - &numbers(referred.into_iter().flatten().flatten());
        }
        Ok(oids)
    }

    /// Runs a statement whose parameter is the objects' numbers, unless there are none.
    async fn about_objects(&self, table: &SqlName, statement: &str, oids: &Oids) -> Result<Vec<String>> {
        if oids.is_empty() {
            return Ok(Vec::new());
        }
        Ok(self.query(&call(table), statement, &[array(oids)]).await?.into_iter().flatten().flatten().collect())
    }
}

impl Databases {
    /// Unlinks objects that the table let go of earlier, as far as nothing needs them.
    pub(crate) async fn unlink_objects(
        &self,
        table: &SqlName,
        oids: &Oids,
        guard: &mut dyn HoldGuard,
    ) -> crate::base::Result<()> {
        for oids in portions(oids) {
            let transaction = retrying(|| async { Ok(self.begin(&table.database, Access::Write).await?) }).await?;
            let unlinked = async {
                let existing = transaction.existing_objects(table, &oids).await?;
                transaction.unlink_objects(table, existing, guard).await
            };
            match unlinked.await {
                Ok(()) => transaction.commit().await?,
                failed => transaction.finish(failed).await?,
            }
        }
        Ok(())
    }

    /// Fails if [`Self::unlink_objects`] would be refused.
    pub(crate) async fn try_unlinking(&self, table: &SqlName, oids: &Oids) -> Result<()> {
        for oids in portions(oids) {
            let transaction = self.begin(&table.database, Access::Read).await?;
            let tried = async {
                let existing = transaction.existing_objects(table, &oids).await?;
                transaction.unlinkable_objects(table, existing).await
            };
            let tried = tried.await;
            transaction.finish(tried).await?;
        }
        Ok(())
    }
}

fn portions(oids: &Oids) -> Vec<Oids> {
    Vec::from_iter(oids).chunks(MOST_OBJECTS).map(|oids| oids.iter().copied().copied().collect()).collect()
}

/// Refuses too many objects. The writer then halves the batch, which helps unless one row's cascade has them all.
fn check_number(table: &SqlName, oids: &Oids) -> Result<()> {
    if oids.len() <= MOST_OBJECTS {
        return Ok(());
    }
    let cause =
        format!("one change would unlink more than {MOST_OBJECTS}; give the rows that it cascades to a dataset");
    Err(refusal(table, &cause))
}

fn call(table: &SqlName) -> String {
    format!("removing large objects from {table}")
}

fn refusal(table: &SqlName, cause: &str) -> SqlError {
    SqlError::service(call(table), cause, Fault::Invalid)
}

fn array(oids: &Oids) -> Option<String> {
    Some(format!("{{{}}}", Vec::from_iter(oids.iter().map(u32::to_string)).join(",")))
}

fn numbers(texts: impl IntoIterator<Item = String>) -> Oids {
    texts.into_iter().filter_map(|text| text.parse().ok()).collect()
}
