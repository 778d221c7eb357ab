//! Lists a database's tables and foreign keys from the PostgreSQL catalog.

use serde::Deserialize;

use super::error::Result;
use super::pool::Transaction;
use crate::model::SqlName;
use crate::stores::schema::{Consequence, ForeignKey, Listed};

/// The query for foreign keys. A key on a partition is reported as a key on the partitioned table.
const FOREIGN_KEYS: &str = "
SELECT DISTINCT ON (child, parent, columns) json_build_object('name', name, 'child', child, 'parent', parent, 'columns', columns,
  'releasable', releasable, 'is_match_full', is_match_full, 'referred', referred, 'on_delete', on_delete, 'on_update', on_update)::text
FROM (SELECT k.conname AS name, cn.nspname || '.' || c.relname AS child, pn.nspname || '.' || p.relname AS parent,
    k.confdeltype::text AS on_delete, k.confupdtype::text AS on_update,
    ARRAY(SELECT attname::text FROM unnest(k.conkey) WITH ORDINALITY u(number, place)
      JOIN pg_attribute ON attrelid = k.conrelid AND attnum = number ORDER BY place) AS columns,
        ARRAY(SELECT attname::text FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
          WHERE attrelid = k.conrelid AND attnum = ANY (k.conkey) AND NOT attnotnull AND NOT typnotnull AND attgenerated = ''
            AND NOT EXISTS (SELECT FROM pg_constraint o WHERE o.conrelid = attrelid AND o.contype = 'c' AND attnum = ANY (o.conkey))
            AND NOT EXISTS (SELECT FROM pg_depend d JOIN pg_constraint o ON o.oid = d.objid AND o.confrelid = attrelid
              WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid = attrelid AND d.refobjsubid = attnum AND attnum = ANY (o.confkey))
          ORDER BY array_position(k.conkey, attnum)) AS releasable, k.confmatchtype = 'f' AS is_match_full,
    ARRAY(SELECT attname::text FROM unnest(k.confkey) WITH ORDINALITY u(number, place)
      JOIN pg_attribute ON attrelid = k.confrelid AND attnum = number ORDER BY place) AS referred
  FROM pg_constraint k
    JOIN pg_class c ON c.oid = coalesce(pg_partition_root(k.conrelid), k.conrelid) JOIN pg_namespace cn ON cn.oid = c.relnamespace
    JOIN pg_class p ON p.oid = coalesce(pg_partition_root(k.confrelid), k.confrelid) JOIN pg_namespace pn ON pn.oid = p.relnamespace
  WHERE k.contype = 'f' AND k.conparentid = 0) AS keys
WHERE $1::text IS NULL OR parent = $1
ORDER BY child, parent, columns, on_delete IN ('a', 'r'), name";

const TABLES: &str = "
SELECT n.nspname || '.' || c.relname, (c.relkind = 'm')::text,
  (has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT') AND NOT row_security_active(c.oid))::text,
  EXISTS (SELECT FROM pg_inherits WHERE inhrelid = c.oid)::text
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'm') AND c.relispopulated AND NOT c.relispartition AND n.nspname !~ '^(pg_|information_schema$)'
  AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = c.oid AND classid = 'pg_class'::regclass AND deptype = 'e')
ORDER BY n.nspname, c.relname";

/// Finds a reason, other than a foreign key, why a deletion in one of the named tables or their partitions could fail.
const OBSTACLES: &str = "
WITH RECURSIVE named AS (SELECT to_regclass(name) AS oid FROM json_array_elements_text($1::json) AS name),
  family AS (SELECT oid::oid FROM named UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid)
SELECT c.relname::text FROM family JOIN pg_class c USING (oid)
WHERE c.relkind NOT IN ('r', 'p') OR c.relhasrules
  OR EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal AND tgenabled <> 'D' AND tgtype & 8 <> 0)
  OR (c.relreplident <> 'f' AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary))
LIMIT 1";

impl Transaction<'_> {
    /// Returns whether any of the tables has a trigger or a rule on deletion, or may lack the identity that logical
    /// replication needs before it allows one.
    pub(super) async fn has_obstacles(&self, tables: &[&SqlName]) -> Result<bool> {
        let names = serde_json::to_string(&Vec::from_iter(tables.iter().map(|name| name.quoted())))?;
        Ok(!self
            .query(&format!("listing the triggers of `{}`", self.database.name), OBSTACLES, &[Some(names)])
            .await?
            .is_empty())
    }

    /// Returns the foreign keys that refer to `parent`, or all foreign keys if `parent` is `None`.
    pub async fn foreign_keys(&self, parent: Option<&SqlName>) -> Result<Vec<ForeignKey>> {
        #[derive(Deserialize)]
        struct Described {
            name: String,
            child: String,
            columns: Vec<String>,
            releasable: Vec<String>,
            is_match_full: bool,
            parent: String,
            referred: Vec<String>,
            on_delete: Consequence,
            on_update: Consequence,
        }
        let database = &self.database.name;
        let rows = self
            .query(
                &format!("listing the foreign keys of `{database}`"),
                FOREIGN_KEYS,
                &[parent.map(SqlName::qualified)],
            )
            .await?;
        let key = |json: String| {
            let Described { name, child, columns, releasable, is_match_full, parent, referred, on_delete, on_update } =
                serde_json::from_str(&json)?;
            Ok(ForeignKey {
                name,
                child: SqlName::new(database, &child),
                columns,
                releasable,
                is_match_full,
                parent: SqlName::new(database, &parent),
                referred,
                on_delete,
                on_update,
            })
        };
        rows.into_iter().flatten().flatten().map(key).collect()
    }

    /// Returns the tables and materialized views, except partitions and those that an extension owns.
    pub async fn tables(&self) -> Result<Vec<Listed>> {
        let rows = self.query(&format!("listing the tables of `{}`", self.database.name), TABLES, &[]).await?;
        let listed = |row: Vec<Option<String>>| {
            let says = |at: usize| row.get(at).is_some_and(|it| it.as_deref() == Some("true"));
            Some(Listed {
                name: SqlName::new(&self.database.name, row.first()?.as_ref()?),
                is_materialized_view: says(1),
                is_readable: says(2),
                is_heir: says(3),
            })
        };
        Ok(rows.into_iter().filter_map(listed).collect())
    }
}
