//! Asks the catalog whether a change to some rows can make the database refuse a change to other rows.

use serde_json::json;

use super::error::Result;
use super::pool::Transaction;
use crate::stores::schema::TableChange;

/// Finds a table, among those named and their partitions, that has any of these:
///
/// - A rule, or a trigger on deletion or update. Either may read any row.
/// - A foreign key that sets a default, which a unique index may then refuse.
/// - A unique index or an exclusion constraint that may depend on an edited column.
/// - A foreign key on a column that is given a value, since another change may delete the row that it then refers to.
const COLLISIONS: &str = "
WITH RECURSIVE family AS (
  SELECT to_regclass(name)::oid AS oid, edited, filled
  FROM jsonb_to_recordset($1::jsonb) AS named(name text, edited jsonb, filled jsonb)
  UNION SELECT inhrelid, edited, filled FROM pg_inherits JOIN family ON inhparent = family.oid)
SELECT c.relname::text FROM family JOIN pg_class c USING (oid)
WHERE c.relkind NOT IN ('r', 'p') OR c.relhasrules
  OR EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal AND tgenabled <> 'D' AND tgtype & 24 <> 0)
  OR EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND 'd' IN (confdeltype, confupdtype))
  OR EXISTS (SELECT FROM pg_index JOIN pg_attribute ON attrelid = indrelid
    WHERE indrelid = c.oid AND (indisunique OR indisexclusion)
      AND (edited ? attname::text OR (attgenerated <> '' AND edited <> '[]'))
      AND (attnum = ANY (indkey) OR indexprs IS NOT NULL OR indpred IS NOT NULL))
  OR EXISTS (SELECT FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey)
    WHERE conrelid = c.oid AND contype = 'f' AND filled ? attname::text)
LIMIT 1";

impl Transaction<'_> {
    /// Answers for the changes in this database, and for the tables that the policy lets them cascade to.
    pub(super) async fn may_collide(&self, changes: &[TableChange<'_>]) -> Result<bool> {
        let database = &self.database.name;
        let mut tables = Vec::new();
        for TableChange { table, edited, filled } in changes {
            let Some(table) = table.sql().filter(|table| table.name.database == *database) else { continue };
            tables.push(json!({"name": table.name.quoted(), "edited": edited, "filled": filled}));
            tables.extend(table.cascades.iter().map(|name| json!({"name": name.quoted(), "edited": [], "filled": []})));
        }
        let call = format!("listing the constraints of `{database}`");
        Ok(!self.query(&call, COLLISIONS, &[Some(serde_json::to_string(&tables)?)]).await?.is_empty())
    }
}
