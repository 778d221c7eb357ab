//! Names a transaction so that another worker can later find out whether it was committed.
//!
//! PostgreSQL's own id is not enough. After a crash or a failover, the id of a transaction that was lost can be given
//! to another transaction, which may then commit. So the name also has a *witness*: one version of a row that the
//! transaction replaced. While that version is still visible, the transaction has not committed.

use super::column::Column;
use super::error::{FailureReason, Result, SqlError};
use super::pool::Transaction;
use crate::base::Fault;
use crate::base::value::{Item, Value};
use crate::model::{ROW_ADDRESS, SqlName};
use crate::stores::contract::CommitStatus;

/// Returns the system columns that identify one version of one row.
pub fn version_columns() -> [Column; 3] {
    [ROW_ADDRESS[0], ROW_ADDRESS[1], "xmin"].map(Column::of_address)
}

/// Returns the witness for a row that was read with [`version_columns`].
pub fn witness(table: &SqlName, row: &Item) -> String {
    let values = version_columns().map(|column| row.get(&column.name).and_then(Value::as_text).unwrap_or_default());
    format!("{} {}", values.join(" "), table.quoted())
}

impl Transaction<'_> {
    /// Returns the name of this transaction, which is its id and then the witness.
    pub(super) async fn name(&self, witness: &str) -> Result<String> {
        let call = format!("a change in `{}`", self.database.name);
        let ids = self.query(&call, "SELECT pg_current_xact_id()::text", &[]).await?;
        let id = ids.into_iter().flatten().flatten().next();
        let id = id.ok_or_else(|| SqlError::service(call, "the server gave no transaction id", Fault::Unavailable))?;
        Ok(format!("{id} {witness}"))
    }

    /// Finds out what became of the transaction with this name. A name from an earlier release has no witness.
    pub(super) async fn status_of(&self, name: &str) -> Result<CommitStatus> {
        let call = format!("asking `{}` about a transaction", self.database.name);
        let parts = Vec::from_iter(name.splitn(5, ' ').map(|part| Some(part.to_owned())));
        let status = match self.query(&call, "SELECT pg_xact_status($1::xid8)", &parts[..1]).await {
            // The id is in the future, as after a restore from a backup.
            Err(error) if error.reason == FailureReason::UnfitValue => None,
            rows => rows?.into_iter().flatten().flatten().next(),
        };
        match (status.as_deref(), &parts[..]) {
            (Some("in progress"), _) => Ok(CommitStatus::StillOpen),
            (Some("committed"), [_, version @ .., Some(table)]) => {
                let statement = format!("SELECT '' FROM {table} WHERE tableoid = $1 AND ctid = $2 AND xmin = $3");
                match self.query(&call, &statement, version).await {
                    Ok(rows) if !rows.is_empty() => Ok(CommitStatus::NotCommitted),
                    // A migration may have renamed or dropped the table, which leaves only the id to go by.
                    Err(error) if error.fault() != Some(Fault::Rejected) => Err(error),
                    _ => Ok(CommitStatus::Committed),
                }
            }
            (Some("committed"), _) => Ok(CommitStatus::Committed),
            _ => Ok(CommitStatus::NotCommitted),
        }
    }
}
