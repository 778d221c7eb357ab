//! Reads one table's description from the PostgreSQL catalog, and caches it for a minute.

use std::sync::{Arc, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use chrono::TimeDelta;
use serde::Deserialize;

use super::column::{Column, ColumnKind};
use super::error::{Result, SqlError};
use super::layout::Layout;
use super::pool::{Access, Databases, Descriptions, Transaction};
use super::relation::{Index, Reference, Relation, Rights, Trigger};
use crate::base::Fault;
use crate::model::{Rule, SqlName};

const TRUSTED_FOR: Duration = Duration::from_secs(60);
/// No time zone is further behind UTC than this.
const FURTHEST_BEHIND_UTC: TimeDelta = TimeDelta::hours(12);

const DESCRIBE: &str = "
SELECT json_build_object(
  'root', (SELECT n.nspname || '.' || r.relname FROM pg_class r JOIN pg_namespace n ON n.oid = r.relnamespace
           WHERE r.oid = coalesce(pg_partition_root(c.oid), c.oid)),
  'parent', (SELECT min(inhparent::regclass::text) FROM pg_inherits WHERE inhrelid = c.oid), 'is_view', c.relkind = 'v',
  'layout', (SELECT json_build_object('name', n.nspname || '.' || c.relname, 'table', c.oid::int8,
      'columns', coalesce(json_object_agg(attname, attnum), '{}'),
      'types', coalesce(json_object_agg(attname, format_type(atttypid, atttypmod)), '{}'))
    FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped),
  'has_heirs', c.relkind <> 'p' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
  'columns', (SELECT coalesce(json_agg(json_build_array(
        a.attname, format_type(a.atttypid, a.atttypmod), e.typname, t.typcategory = 'A', NOT (a.attnotnull OR d.typnotnull),
        a.attgenerated <> '', CASE WHEN e.typname IN ('varchar', 'bpchar') THEN nullif(greatest(a.atttypmod, d.typtypmod), -1) - 4 END,
        CASE WHEN e.typtype = 'e' THEN format_type(e.oid, NULL) END)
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
  'lowered', ARRAY(SELECT attname FROM pg_index i JOIN pg_attribute ON attrelid = i.indrelid
    WHERE i.indrelid = c.oid AND i.indisvalid AND i.indpred IS NULL AND atttypid IN ('text'::regtype, 'varchar'::regtype)
      AND CASE WHEN i.indkey[0] = 0 THEN pg_get_indexdef(i.indexrelid, 1, true) END
        IN (format('lower(%I)', attname), format('lower(%I::text)', attname))),
  'pointers', ARRAY(SELECT attname FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND conkey = ARRAY[attnum]
    WHERE conrelid = c.oid AND contype = 'f' AND confrelid <> c.oid),
  'views', ARRAY(WITH RECURSIVE readers AS (SELECT c.oid AS reader UNION
      SELECT r.ev_class FROM readers JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = reader
        JOIN pg_rewrite r ON d.classid = 'pg_rewrite'::regclass AND r.oid = d.objid AND r.ev_type = '1')
    SELECT vn.nspname || '.' || v.relname FROM readers JOIN pg_class v ON v.oid = reader JOIN pg_namespace vn ON vn.oid = v.relnamespace
    WHERE v.relkind = 'm' AND v.relispopulated AND v.oid <> c.oid),
  'references', (SELECT coalesce(json_agg(json_build_object(
        'parent', (SELECT format('%s.%I', relnamespace::regnamespace, relname) FROM pg_class WHERE oid = f.confrelid),
        'columns', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = f.conrelid AND attnum = ANY (f.conkey)
          ORDER BY array_position(f.conkey, attnum)),
        'referred', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = f.confrelid AND attnum = ANY (f.confkey)
          ORDER BY array_position(f.confkey, attnum)))), '[]')
    FROM pg_constraint f WHERE f.conrelid = c.oid AND f.contype = 'f'
      AND NOT EXISTS (SELECT FROM pg_constraint whole WHERE whole.oid = f.conparentid AND whole.conrelid = c.oid)),
  'unproven', ARRAY(SELECT attname FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey)
    WHERE conrelid = c.oid AND contype = 'n' AND NOT convalidated),
  'triggers', (SELECT coalesce(json_agg(named ORDER BY name), '[]') FROM (
      SELECT tgname, tgtype & 8 <> 0, tgtype & 16 <> 0 FROM pg_trigger
        WHERE tgrelid = c.oid AND NOT tgisinternal AND tgenabled <> 'D' AND tgtype & 24 <> 0
      UNION SELECT rulename, ev_type = '4', ev_type = '2' FROM pg_rewrite WHERE ev_class = c.oid AND ev_type IN ('2', '4')
    ) AS named(name, on_delete, on_update)),
  'is_supabase_auth', n.nspname = 'auth' AND EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = 'refresh_tokens'),
  'seconds_behind_utc', CASE WHEN $3::bool THEN (
    SELECT greatest(0, max(extract(epoch FROM (day AT TIME ZONE reset_val) - (day AT TIME ZONE 'UTC'))))::int
    FROM pg_settings, (VALUES (localtimestamp), (localtimestamp - interval '4 months'), (localtimestamp - interval '8 months')) AS days(day)
    WHERE name = 'TimeZone' AND EXISTS (SELECT FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
      WHERE attrelid = c.oid AND 'timestamp'::regtype IN (t.oid, t.typbasetype))) ELSE 0 END,
  'may_use_schema', has_schema_privilege(n.oid, 'USAGE'),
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
    layout: Layout,
    columns: Vec<DescribedColumn>,
    indexes: Vec<Index>,
    lowered: Vec<String>,
    pointers: Vec<String>,
    views: Vec<String>,
    references: Vec<Reference>,
    unproven: Vec<String>,
    triggers: Vec<Trigger>,
    is_supabase_auth: bool,
    seconds_behind_utc: i64,
    hides_rows: bool,
    #[serde(flatten)]
    rights: Rights,
}

type DescribedColumn = (String, String, String, bool, bool, bool, Option<usize>, Option<String>);

impl Described {
    fn into_relation(self, name: &SqlName) -> Relation {
        let column =
            |(name, type_name, base_type, is_array, is_nullable, is_generated, length, enum_type): DescribedColumn| {
                let kind = ColumnKind::named(&base_type);
                Column { name, type_name, base_type, enum_type, kind, is_array, is_nullable, is_generated, length }
            };
        Relation {
            name: name.clone(),
            root: SqlName::new(&name.database, &self.root),
            parent: self.parent,
            is_view: self.is_view,
            has_heirs: self.has_heirs,
            is_supabase_auth: self.is_supabase_auth,
            layout: self.layout,
            columns: self.columns.into_iter().map(column).collect(),
            unproven: self.unproven,
            behind_utc: TimeDelta::seconds(self.seconds_behind_utc),
            indexes: self.indexes,
            lowered: self.lowered,
            pointers: self.pointers,
            views: self.views.iter().map(|view| SqlName::new(&name.database, view)).collect(),
            references: self.references,
            triggers: self.triggers,
            hides_rows: self.hides_rows,
            rights: self.rights,
        }
    }
}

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

    /// Returns how much later than they read the times in the rule's `from` column may be.
    ///
    /// With no `time_zone` in the policy, a `timestamp` column is read as UTC. The app may have written it in the
    /// server's own zone, though. In Los Angeles, a row from five minutes ago would then look eight hours old.
    ///
    /// The rule's rows have been read before they are judged, so their table has been described.
    pub(crate) fn lateness(&self, rule: &Rule) -> TimeDelta {
        let Some(name) = rule.table.sql_name() else {
            return TimeDelta::zero();
        };
        self.known_relations().get(name).map_or(FURTHEST_BEHIND_UTC, |(_, relation)| {
            let is_local = |it: &Column| it.kind == ColumnKind::LocalTime && it.name == rule.from.root();
            if relation.columns.iter().any(is_local) { relation.behind_utc } else { TimeDelta::zero() }
        })
    }

    /// Marks every cached description as out of date, so that a migration of the last minute is seen.
    pub(crate) fn forget_relations(&self) {
        self.known_relations().values_mut().for_each(|(read_at, _)| *read_at = None);
    }

    fn known_relation(&self, name: &SqlName) -> Option<Arc<Relation>> {
        self.known_relations()
            .get(name)
            .filter(|(at, _)| at.is_some_and(|at| at.elapsed() < TRUSTED_FOR))
            .map(|(_, relation)| relation.clone())
    }

    fn known_relations(&self) -> MutexGuard<'_, Descriptions> {
        self.relations.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Transaction<'_> {
    /// Returns the table's description, or `None` if there is no such table.
    pub async fn find_relation(&self, name: &SqlName) -> Result<Option<Arc<Relation>>> {
        if let Some(relation) = self.databases.known_relation(name) {
            return Ok(Some(relation));
        }
        let has_no_zone = self.database.time_zone.is_none();
        let parameters = [name.schema.clone(), name.table.clone(), has_no_zone.to_string()].map(Some);
        let rows = self.query(&format!("describing {name}"), DESCRIBE, &parameters).await?;
        let Some(json) = rows.into_iter().flatten().flatten().next() else {
            return Ok(None);
        };
        let relation = Arc::new(serde_json::from_str::<Described>(&json)?.into_relation(name));
        self.databases.known_relations().insert(name.clone(), (Some(Instant::now()), relation.clone()));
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

    /// Marks the table's description as out of date. Call it after a failure, which may mean that the table has changed.
    pub(super) fn forget(&self, name: &SqlName) {
        if let Some((read_at, _)) = self.databases.known_relations().get_mut(name) {
            *read_at = None;
        }
    }
}
