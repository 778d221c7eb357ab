//! Runs a statement that may fire triggers, and names the trigger that is in the way.

use super::error::{Reason, Result, SqlError};
use super::read::Open;
use super::statement::Parameters;
use crate::base::{Error, Fault};

pub async fn execute(open: &Open<'_>, verb: &str, statement: &str, parameters: &Parameters) -> Result<()> {
    match open.transaction.query(&open.call(verb), statement, &parameters.0).await {
        Err(SqlError { reason: Reason::Trigger, error: Error::Service { call, cause, fault } }) => {
            Err(SqlError::service(call, format!("{cause}: {}", triggers(open)), fault))
        }
        done => done.map(drop),
    }
}

pub fn undone(open: &Open<'_>, verb: &str) -> SqlError {
    open.transaction.forget(&open.relation.name);
    SqlError::service(open.call(verb), format!("a trigger or a rule undoes it: {}", triggers(open)), Fault::Invalid)
}

fn triggers(open: &Open<'_>) -> String {
    if open.relation.triggers.is_empty() {
        "look at its partitions and its children".to_owned()
    } else {
        open.relation.triggers.join(", ")
    }
}
