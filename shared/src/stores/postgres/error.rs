//! Turns PostgreSQL's errors into Offramp's errors.
//!
//! An error's message and detail may quote a row. The message is therefore passed on only for some error classes, and
//! the detail is never passed on.

use std::error::Error as _;

use crate::base::{Error, Fault};

pub type Result<T, E = SqlError> = std::result::Result<T, E>;

/// An error inside this store, with the reason that the store may act on. It becomes a plain [`Error`] on the way out.
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
pub struct SqlError {
    pub reason: Reason,
    pub error: Error,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// A parameter is not a valid value of its column's type.
    UnfitValue,
    /// The statement timed out.
    TooSlow,
    /// Other rows still refer to a row that was to be deleted or changed.
    StillReferredTo,
    /// A trigger or a function raised an error.
    Trigger,
    /// The app has locked a row or the table.
    Locked,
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
        Self { reason: Reason::Other, error }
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

pub fn failed(call: &str, error: &tokio_postgres::Error) -> SqlError {
    let Some(reported) = error.as_db_error() else {
        let cause = error.source().map_or_else(|| error.to_string(), |source| format!("{error}: {source}"));
        let hint = if cause.contains("UnknownIssuer") { "; name the host's root certificate as `ca`" } else { "" };
        return SqlError::service(call, cause + hint, Fault::Unavailable);
    };
    let code = reported.code().code();
    let message = reported.message().to_owned();
    let constraint = reported.constraint().unwrap_or("a constraint");
    let mut reason = match code {
        "23503" => Reason::StillReferredTo,
        "57014" => Reason::TooSlow,
        "55P03" | "40P01" => Reason::Locked,
        _ if code.starts_with("22") => Reason::UnfitValue,
        _ => Reason::Other,
    };
    let (cause, fault) = match (code, code.get(..2).unwrap_or_default()) {
        ("23503", _) => (
            still_referred_to(
                constraint,
                &[reported.schema(), reported.table()].map(Option::unwrap_or_default).join("."),
                false,
            ),
            Fault::Invalid,
        ),
        ("23502", _) => (format!("`{}` cannot be NULL", reported.column().unwrap_or("a column")), Fault::Invalid),
        ("23505", _) => (
            format!("`{constraint}` refuses it because another row has the same value; change one of the two rows"),
            Fault::Invalid,
        ),
        (_, "23") => (format!("`{constraint}` refuses it"), Fault::Invalid),
        (_, "22") => ("a value does not fit its column".to_owned(), Fault::Invalid),
        ("55P03" | "40P01", _) => ("a row or the table is locked by the app".to_owned(), Fault::Invalid),
        ("25006", _) => ("the database is read-only; is this a replica?".to_owned(), Fault::Rejected),
        (_, "28") => ("the role or its password was refused".to_owned(), Fault::Rejected),
        // An error raised inside a function has a `where` field. Its message could quote anything, so it is withheld.
        (_, "42" | "3D" | "3F" | "0A" | "55") if reported.where_().is_none() => (message, Fault::Rejected),
        (_, "08" | "25" | "40" | "53" | "57" | "58") if reported.where_().is_none() => (message, Fault::Unavailable),
        ("57014", _) => ("the statement took too long".to_owned(), Fault::Unavailable),
        _ => {
            reason = Reason::Trigger;
            ("a trigger or a function refuses it".to_owned(), Fault::Invalid)
        }
    };
    SqlError { reason, error: Error::service(call, format!("{cause} ({code})"), fault) }
}

/// Describes a foreign key that blocks a change.
pub fn still_referred_to(constraint: &str, child: &str, would_cascade: bool) -> String {
    let other_way = if would_cascade {
        "list that table in `cascade`"
    } else {
        "make the foreign key cascade and list that table in `cascade`"
    };
    format!(
        "rows of {child} still refer to it through `{constraint}`; give them a dataset that deletes or unlinks them, or {other_way}"
    )
}
