//! Reads one table's description from the PostgreSQL catalog, and caches it for a minute.

use std::collections::HashMap;
use std::sync::{Arc, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Deserialize;

use super::column::{Column, ColumnKind};
use super::error::{Result, SqlError};
use super::pool::{Access, Databases, Transaction};
use super::relation::{Index, Relation, Rights};
use crate::base::Fault;
use crate::model::SqlName;

const TRUSTED_FOR: Duration = Duration::from_secs(60);

const DESCRIBE: &str = "
SELECT json_build_object(
  'root', (SELECT n.nspname || '.' || r.relname FROM pg_class r JOIN pg_namespace n ON n.oid = r.relnamespace
           WHERE r.oid = coalesce(pg_partition_root(c.oid), c.oid)),
  'parent', (SELECT min(inhparent::regclass::text) FROM pg_inherits WHERE inhrelid = c.oid), 'is_view', c.relkind = 'v',
  'has_heirs', c.relkind <> 'p' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
  'columns', (SELECT coalesce(json_agg(json_build_array(
        a.attname, format_type(a.atttypid, a.atttypmod), e.typname, t.typcategory = 'A', NOT (a.attnotnull OR d.typnotnull),
        a.attgenerated <> '', CASE WHEN e.typname IN ('varchar', 'bpchar') THEN nullif(greatest(a.atttypmod, d.typtypmod), -1) - 4 END)
      ORDER BY a.attnum), '[]')
    FROM pg_attribute a JOIN pg_type d ON d.oid = a.atttypid
      JOIN pg_type t ON t.oid = CASE WHEN d.typtype = 'd' THEN d.typbasetype ELSE d.oid END
      JOIN pg_type e ON e.oid = CASE WHEN t.typcategory = 'A' THEN t.typelem ELSE t.oid END
    WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped),
  'indexes', (SELECT coalesce(json_agg(json_build_object(
        'is_unique', i.indisunique AND i.indpred IS NULL AND i.indexprs IS NULL,
        'columns', (SELECT json_agg(coalesce(a.attname, '') ORDER BY k.place) FROM unnest(i.indkey::int2[]) WITH ORDINALITY k(number, place)
          LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = k.number WHERE k.place <= i.indnkeyatts))
      ORDER BY NOT i.indisprimary, i.indnkeyatts, i.indexrelid), '[]')
    FROM pg_index i WHERE i.indrelid = c.oid AND i.indisvalid),
  'triggers', (SELECT coalesce(json_agg(name ORDER BY name), '[]') FROM (
      SELECT tgname FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal AND tgenabled <> 'D' AND tgtype & 24 <> 0
      UNION SELECT rulename FROM pg_rewrite WHERE ev_class = c.oid AND ev_type IN ('2', '4')) AS named(name)),
  'hides_rows', c.relrowsecurity AND NOT (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = current_user)
    AND (c.relforcerowsecurity OR NOT pg_has_role(c.relowner, 'USAGE')),
  'may_select', has_table_privilege(c.oid, 'SELECT'), 'may_delete', has_table_privilege(c.oid, 'DELETE'),
  'may_update', ARRAY(SELECT attname FROM pg_attribute
    WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND has_column_privilege(c.oid, attnum, 'UPDATE')))::text
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE n.nspname = $1 AND c.relname = $2 AND c.relkind IN ('r', 'p', 'm', 'v', 'f')";

#[derive(Deserialize)]
struct Described {
    root: String,
    parent: Option<String>,
    is_view: bool,
    has_heirs: bool,
    columns: Vec<DescribedColumn>,
    indexes: Vec<Index>,
    triggers: Vec<String>,
    hides_rows: bool,
    #[serde(flatten)]
    rights: Rights,
}

type DescribedColumn = (String, String, String, bool, bool, bool, Option<usize>);

impl Databases {
    /// Returns the table's description. It opens a transaction only if the description is not cached.
    pub async fn relation(&self, name: &SqlName) -> Result<Arc<Relation>> {
        if let Some(relation) = self.known_relation(name) {
            return Ok(relation);
        }
        let transaction = self.begin(&name.database, Access::Read).await?;
        let relation = transaction.relation(name).await;
        transaction.finish(relation).await
    }

    fn known_relation(&self, name: &SqlName) -> Option<Arc<Relation>> {
        self.known_relations()
            .get(name)
            .filter(|(at, _)| at.elapsed() < TRUSTED_FOR)
            .map(|(_, relation)| relation.clone())
    }

    fn known_relations(&self) -> MutexGuard<'_, HashMap<SqlName, (Instant, Arc<Relation>)>> {
        self.relations.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Transaction<'_> {
    /// Returns the table's description, or `None` if there is no such table.
    pub async fn find_relation(&self, name: &SqlName) -> Result<Option<Arc<Relation>>> {
        if let Some(relation) = self.databases.known_relation(name) {
            return Ok(Some(relation));
        }
        let rows = self
            .query(&format!("describing {name}"), DESCRIBE, &[Some(name.schema.clone()), Some(name.table.clone())])
            .await?;
        let Some(json) = rows.into_iter().flatten().flatten().next() else {
            return Ok(None);
        };
        let Described { root, parent, is_view, has_heirs, columns, indexes, triggers, hides_rows, rights } =
            serde_json::from_str(&json)?;
        let column = |(name, type_name, kind, is_array, is_nullable, is_generated, length): DescribedColumn| Column {
            name,
            type_name,
            kind: ColumnKind::named(&kind),
            is_array,
            is_nullable,
            is_generated,
            length,
        };
        let root = SqlName::new(&name.database, &root);
        let columns = columns.into_iter().map(column).collect();
        let relation = Arc::new(Relation {
            name: name.clone(),
            root,
            parent,
            is_view,
            has_heirs,
            columns,
            indexes,
            triggers,
            hides_rows,
            rights,
        });
        self.databases.known_relations().insert(name.clone(), (Instant::now(), relation.clone()));
        Ok(Some(relation))
    }

    pub async fn relation(&self, name: &SqlName) -> Result<Arc<Relation>> {
        let missing = || {
            SqlError::service(
                format!("describing {name}"),
                "there is no such table; names are case-sensitive",
                Fault::Rejected,
            )
        };
        self.find_relation(name).await?.ok_or_else(missing)
    }

    /// Drops the table's cached description. Call it after a failure, which may mean that the table has changed.
    pub(super) fn forget(&self, name: &SqlName) {
        self.databases.known_relations().remove(name);
    }
}
