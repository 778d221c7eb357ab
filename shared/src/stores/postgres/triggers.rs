//! Runs a statement that may fire triggers, and names the trigger that is in the way.
//!
//! PostgreSQL does not say which trigger failed. An error's context lists the functions that were running, innermost
//! first, so the outermost of them that belongs to a trigger gives the answer. The context can quote a row, so it is
//! only searched and never passed on.

use serde::Deserialize;

use super::error::{FailureReason, Result, SqlError, failed};
use super::pool::Access;
use super::read::Open;
use super::statement::Parameters;
use crate::base::{Error, Fault};

/// The query for the triggers that a deletion or an update fires on a table, its partitions and its cascades.
const FIRED: &str = "
WITH RECURSIVE reached(id, deletes) AS (
  SELECT $1::regclass::oid, $2::bool
  UNION
  SELECT e.child, r.deletes AND e.on_delete = 'c' FROM reached r JOIN (
      SELECT inhparent, inhrelid, 'c', 'c' FROM pg_inherits
      UNION ALL SELECT confrelid, conrelid, confdeltype::text, confupdtype::text FROM pg_constraint WHERE contype = 'f'
    ) AS e(parent, child, on_delete, on_update) ON e.parent = r.id
  WHERE CASE WHEN r.deletes THEN e.on_delete ELSE e.on_update END IN ('c', 'n', 'd'))
SELECT DISTINCT json_build_object('name', g.tgname, 'table', n.nspname || '.' || c.relname,
  'function', quote_ident(p.proname) || '()')::text
FROM reached r JOIN pg_trigger g ON g.tgrelid = r.id JOIN pg_proc p ON p.oid = g.tgfoid
  JOIN pg_class c ON c.oid = coalesce(pg_partition_root(r.id), r.id) JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE NOT g.tgisinternal AND g.tgenabled <> 'D' AND g.tgtype & CASE WHEN r.deletes THEN 8 ELSE 16 END <> 0
ORDER BY 1";

#[derive(Deserialize)]
struct Fired {
    name: String,
    table: String,
    /// The trigger's function as an error's context writes it, but without its schema.
    function: String,
}

/// Runs a statement. `verb` is `DELETE` or `UPDATE`.
pub async fn execute(open: &Open<'_>, verb: &str, statement: &str, parameters: &Parameters) -> Result<()> {
    let call = open.call(verb);
    let Err(reported) = open.transaction.exchange(&call, statement, &parameters.0).await? else {
        return Ok(());
    };
    let context = reported.as_db_error().and_then(|it| it.where_()).unwrap_or_default();
    match failed(&call, &reported) {
        SqlError { reason, error: Error::Service { call, cause, fault: fault @ Fault::Invalid } }
            if reason == FailureReason::Trigger || (reason != FailureReason::Locked && context.contains("()")) =>
        {
            let cause = match fired(open, verb).await {
                Ok(fired) => cause + &blame(&fired, context, reason),
                Err(error) => format!("{cause}; the trigger cannot be named, because {error}"),
            };
            Err(SqlError { reason, error: Error::service(call, cause, fault) })
        }
        error => Err(error),
    }
}

/// Returns the error for a statement that succeeded, and whose change is not there.
pub fn undone(open: &Open<'_>, verb: &str) -> SqlError {
    open.transaction.forget(&open.relation.name);
    let suspects =
        open.relation.triggers.iter().filter(|it| if verb == "DELETE" { it.on_delete } else { it.on_update });
    let names = Vec::from_iter(suspects.map(|it| it.name.as_str())).join(", ");
    let advice = match names.is_empty() {
        true => "look at its partitions and its children".to_owned(),
        false => format!("look at {names}"),
    };
    SqlError::service(open.call(verb), format!("a trigger or a rule undoes it; {advice}"), Fault::Invalid)
}

/// Reads the triggers that the statement fires. The failed transaction takes no more statements, so this uses the
/// connection that writers leave free.
async fn fired(open: &Open<'_>, verb: &str) -> Result<Vec<Fired>> {
    let name = &open.relation.name;
    let transaction = open.transaction.databases.begin(&name.database, Access::Read).await?;
    let parameters = [Some(name.quoted()), Some((verb == "DELETE").to_string())];
    let rows = transaction.query(&format!("listing the triggers of {name}"), FIRED, &parameters).await;
    let rows = transaction.finish(rows).await?;
    rows.iter().flatten().flatten().map(|json| Ok(serde_json::from_str(json)?)).collect()
}

/// Returns the end of a message, which names the trigger whose function is outermost in the error's context.
///
/// It names several triggers if they share that function. A function in C leaves no context, so for an error that can
/// only have come from a trigger, every trigger is then a suspect.
fn blame(fired: &[Fired], context: &str, reason: FailureReason) -> String {
    let place =
        |it: &Fired| [' ', '.'].iter().filter_map(|lead| context.rfind(&format!("{lead}{}", it.function))).max();
    let outermost = fired.iter().filter_map(place).max();
    let suspects =
        fired.iter().filter(|it| place(it) == outermost && (outermost.is_some() || reason == FailureReason::Trigger));
    match Vec::from_iter(suspects.map(|it| format!("`{}` on {}", it.name, it.table))).as_slice() {
        [] => String::new(),
        [one] => format!("; the trigger is {one}"),
        several => format!("; the trigger is one of {}", several.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trigger_whose_function_is_outermost_is_named() {
        let fired = ["count", "recount", "guard"].map(|name| Fired {
            name: name.to_owned(),
            table: "public.notes".to_owned(),
            function: format!("{name}()"),
        });
        let context = "PL/pgSQL function guard() line 1 at RAISE\nSQL statement \"UPDATE totals SET n = 0\"\n\
            PL/pgSQL function app.recount() line 3 at SQL statement";
        assert_eq!(blame(&fired, context, FailureReason::Trigger), "; the trigger is `recount` on public.notes");
        assert_eq!(blame(&fired, "PL/pgSQL function check_age() line 1", FailureReason::Other), "");
        assert!(blame(&fired, "", FailureReason::Trigger).starts_with("; the trigger is one of `count` on"));
    }
}
