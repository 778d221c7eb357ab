//! Turns PostgreSQL's errors into Offramp's errors.
//!
//! An error's message and detail may quote a row. The message is therefore passed on only for some error classes, and
//! the detail is never passed on.

use std::error::Error as _;

use tokio_postgres::error::DbError;

use crate::base::{Error, Fault};

const REFUSED_BY_FUNCTION: &str = "a trigger or a function refuses it";

pub type Result<T, E = SqlError> = std::result::Result<T, E>;

/// An error inside this store, with the reason that the store may act on. It becomes a plain [`Error`] on the way out.
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
pub struct SqlError {
    pub reason: FailureReason,
    pub error: Error,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FailureReason {
    /// A parameter is not a valid value of its column's type.
    UnfitValue,
    /// The statement timed out.
    TooSlow,
    /// Other rows still refer to a row that was to be deleted or changed.
    StillReferredTo,
    /// The app has locked a row or the table: the wait for the lock timed out, or ended in a deadlock.
    Locked,
    /// A trigger or a function raised an error.
    Trigger,
    Other,
}

impl SqlError {
    pub fn service(call: impl Into<String>, cause: impl Into<String>, fault: Fault) -> Self {
        Error::service(call, cause, fault).into()
    }

    pub fn fault(&self) -> Option<Fault> {
        self.error.fault()
    }
}

impl From<Error> for SqlError {
    fn from(error: Error) -> Self {
        Self { reason: FailureReason::Other, error }
    }
}

impl From<serde_json::Error> for SqlError {
    fn from(error: serde_json::Error) -> Self {
        Error::from(error).into()
    }
}

impl From<SqlError> for Error {
    fn from(error: SqlError) -> Self {
        error.error
    }
}

/// Converts an error that came while connecting.
///
/// No row has been read yet, so the message is safe to pass on. Supabase's and Neon's poolers use the code `XX000` for
/// an unknown project, too many clients and a failed wake-up, and only their message tells these apart.
pub fn not_connected(call: &str, error: &tokio_postgres::Error) -> SqlError {
    let failure = failed(call, error);
    match error.as_db_error().filter(|_| failure.fault() != Some(Fault::Rejected)) {
        Some(reported) => {
            let code = reported.code().code();
            // A value that the server refuses here is a setting, such as `time_zone`, so trying again cannot help.
            let fault = if failure.reason == FailureReason::UnfitValue { Fault::Rejected } else { Fault::Unavailable };
            SqlError::service(call, format!("{} ({code})", reported.message()), fault)
        }
        None => failure,
    }
}

pub fn failed(call: &str, error: &tokio_postgres::Error) -> SqlError {
    let Some(reported) = error.as_db_error() else {
        let cause = error.source().map_or_else(|| error.to_string(), |source| format!("{error}: {source}"));
        let hint = if cause.contains("UnknownIssuer") { "; name the host's root certificate as `ca`" } else { "" };
        return SqlError::service(call, cause + hint, Fault::Unavailable);
    };
    let (reason, cause, fault) = classify(reported);
    SqlError { reason, error: Error::service(call, format!("{cause} ({})", reported.code().code()), fault) }
}

fn classify(reported: &DbError) -> (FailureReason, String, Fault) {
    let code = reported.code().code();
    let message = reported.message();
    let constraint = reported.constraint().unwrap_or("a constraint");
    // An error from inside a function has a `where` field. Its message could quote anything, so it is withheld.
    let is_in_function = reported.where_().is_some();
    let refusal = |reason, cause: &str| (reason, cause.to_owned(), Fault::Invalid);
    let passed_on = |fault| (FailureReason::Other, message.to_owned(), fault);
    match (code, code.get(..2).unwrap_or_default()) {
        // A function may `RAISE` any code, so the code then says nothing about the cause.
        _ if reported.routine() == Some("exec_stmt_raise") => refusal(FailureReason::Trigger, REFUSED_BY_FUNCTION),
        // `ON DELETE RESTRICT` gives 23001 from PostgreSQL 18 on, and 23503 before.
        ("23503" | "23001", _) => {
            let child = [reported.schema(), reported.table()].map(Option::unwrap_or_default).join(".");
            refusal(FailureReason::StillReferredTo, &still_referred_to(constraint, &child, false))
        }
        ("23502", _) => {
            refusal(FailureReason::Other, &format!("`{}` cannot be NULL", reported.column().unwrap_or("a column")))
        }
        ("23505", _) => refusal(
            FailureReason::Other,
            &format!(
                "`{constraint}` refuses it because another row has the same value; change one of the two rows, or the value that the policy writes"
            ),
        ),
        (_, "23") => refusal(FailureReason::Other, &format!("`{constraint}` refuses it")),
        (_, "22") => refusal(FailureReason::UnfitValue, "a value does not fit its column"),
        ("55P03" | "40P01", _) => refusal(FailureReason::Locked, "a row or the table is locked by the app"),
        ("57014", _) => (FailureReason::TooSlow, "the statement took too long".to_owned(), Fault::Unavailable),
        ("25006", _) => {
            (FailureReason::Other, "the database is read-only; is this a replica?".to_owned(), Fault::Rejected)
        }
        (_, "28") => (FailureReason::Other, "the role or its password was refused".to_owned(), Fault::Rejected),
        (_, "42" | "3D" | "3F" | "0A" | "55") if !is_in_function => passed_on(Fault::Rejected),
        (_, "08" | "25" | "40" | "53" | "57" | "58") if !is_in_function => passed_on(Fault::Unavailable),
        (_, "XX") if !is_in_function => {
            (FailureReason::Other, "the server or its pooler had an internal error".to_owned(), Fault::Unavailable)
        }
        // These routines of the server check privileges and row security. Their messages name only a table or the like.
        ("42501", _) if matches!(reported.routine(), Some("aclcheck_error" | "check_enable_rls")) => refusal(
            FailureReason::Trigger,
            &format!(
                "a trigger or a function lacks a right: {message}; \
                give this role that right, or make the function SECURITY DEFINER"
            ),
        ),
        _ => refusal(FailureReason::Trigger, REFUSED_BY_FUNCTION),
    }
}

/// Describes a foreign key that blocks a change.
pub fn still_referred_to(constraint: &str, child: &str, would_cascade: bool) -> String {
    let other_way = if would_cascade {
        "list that table in `cascade`"
    } else {
        "make the foreign key cascade and list that table in `cascade`"
    };
    format!(
        "rows of {child} still refer to the row through `{constraint}`; give them a dataset that deletes or unlinks them, or {other_way}"
    )
}
