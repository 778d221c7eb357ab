//! Tries changes in a transaction that is rolled back, to find out whether the database would accept them.

use std::collections::{BTreeMap, BTreeSet};

use super::error::{Reason, Result};
use super::pool::{Access, Databases, Transaction};
use super::read::Open;
use super::write::{self, WriteResult};
use crate::base::Fault;
use crate::stores::contract::{Applied, HoldGuard, RowChange};
use crate::stores::schema::{Findings, TrialRefusal, TrialStep};

/// The query that counts the writes to each table. The counts may include earlier transactions, so only the difference
/// between two readings is meaningful.
const WRITES: &str = "
SELECT n.nspname || '.' || c.relname, sum(n_tup_ins + n_tup_upd + n_tup_del)::text FROM pg_stat_xact_user_tables s
  JOIN pg_class c ON c.oid = coalesce(pg_partition_root(s.relid), s.relid) JOIN pg_namespace n ON n.oid = c.relnamespace
GROUP BY 1";

impl Databases {
    /// Tries the steps in order, adds the results to `findings`, and rolls back. Every step must be in `database`.
    pub async fn try_out(
        &self,
        database: &str,
        steps: &[&TrialStep<'_>],
        guard: &mut dyn HoldGuard,
        findings: &mut Findings,
    ) -> Result<()> {
        let transaction = self.begin(database, Access::Write).await?;
        let tried = async {
            for step in steps {
                let before = writes(&transaction).await?;
                match transaction.undoing_failure(take_step(&transaction, step, guard)).await {
                    Ok(expected) => {
                        let is_new = |(table, count): &(String, Option<String>)| {
                            !expected.contains(table) && before.get(table) != Some(count)
                        };
                        findings
                            .written_by_triggers
                            .extend(writes(&transaction).await?.into_iter().filter(is_new).map(|(table, _)| table));
                    }
                    Err(error) if error.fault() == Some(Fault::Unavailable) => return Err(error),
                    Err(error) => findings.refusals.push(TrialRefusal {
                        dataset: step.dataset.to_owned(),
                        is_by_foreign_key: error.reason == Reason::StillReferredTo,
                        error: error.error,
                    }),
                }
            }
            Ok(())
        }
        .await;
        transaction.finish(tried).await
    }
}

/// Makes a step's changes, and returns the tables that the step is expected to change.
///
/// Rows that an earlier step has changed or deleted are skipped.
async fn take_step(
    transaction: &Transaction<'_>,
    step: &TrialStep<'_>,
    guard: &mut dyn HoldGuard,
) -> Result<BTreeSet<String>> {
    let open = Open::table(transaction, step.table).await?;
    let mut changes =
        Vec::from_iter(step.changes.iter().map(|(row, change)| RowChange { row, change, is_recorded: false }));
    while !changes.is_empty() {
        match write::change(&open, step.table, &changes, guard).await? {
            WriteResult::Changed(changed) => {
                return Ok(changed.cascaded.into_keys().chain([open.relation.root.qualified()]).collect());
            }
            WriteResult::Not(Applied::Stale(places)) => places.into_iter().rev().for_each(|at| _ = changes.remove(at)),
            WriteResult::Not(_) => break,
        }
    }
    // The step has only locked rows, and a lock does not count as a write.
    Ok(BTreeSet::new())
}

async fn writes(transaction: &Transaction<'_>) -> Result<BTreeMap<String, Option<String>>> {
    let rows = transaction.query("counting a transaction's writes", WRITES, &[]).await?;
    Ok(rows.into_iter().filter_map(|row| Some((row.first()?.clone()?, row.get(1)?.clone()))).collect())
}
