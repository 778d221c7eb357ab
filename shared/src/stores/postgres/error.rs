//! Turns PostgreSQL's errors into Offramp's errors.
//!
//! An error's message and detail may quote a row. The message is therefore passed on only for some error classes, and
//! the detail is never passed on.

use std::error::Error as _;

use crate::base::{Error, Fault};

const CANNOT_HOLD: &str = "a value does not fit its column";
pub const LOCKED: &str = "a row or the table is locked by the app";

pub fn failed(call: &str, error: &tokio_postgres::Error) -> Error {
    let Some(reported) = error.as_db_error() else {
        let cause = error.source().map_or_else(|| error.to_string(), |source| format!("{error}: {source}"));
        let hint = if cause.contains("UnknownIssuer") { "; name the host's root certificate as `ca`" } else { "" };
        return Error::service(call, cause + hint, Fault::Unavailable);
    };
    let code = reported.code().code();
    let message = reported.message().to_owned();
    let constraint = reported.constraint().unwrap_or("a constraint");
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
        (_, "22") => (CANNOT_HOLD.to_owned(), Fault::Invalid),
        ("55P03" | "40P01", _) => (LOCKED.to_owned(), Fault::Invalid),
        ("25006", _) => ("the database is read-only; is this a replica?".to_owned(), Fault::Rejected),
        (_, "28") => ("the role or its password was refused".to_owned(), Fault::Rejected),
        // An error raised inside a function has a `where` field. Its message could quote anything, so it is withheld.
        (_, "42" | "3D" | "3F" | "0A" | "55") if reported.where_().is_none() => (message, Fault::Rejected),
        (_, "08" | "25" | "40" | "53" | "57" | "58") if reported.where_().is_none() => (message, Fault::Unavailable),
        ("57014", _) => ("the statement took too long".to_owned(), Fault::Unavailable),
        _ => ("a trigger or a function refuses it".to_owned(), Fault::Invalid),
    };
    Error::service(call, format!("{cause} ({code})"), fault)
}

/// Returns whether the error means that a parameter is not a valid value of its column's type.
pub fn is_unfit_value(error: &Error) -> bool {
    matches!(error, Error::Service { cause, .. } if cause.starts_with(CANNOT_HOLD))
}

/// Returns whether the statement timed out.
pub fn is_too_slow(error: &Error) -> bool {
    matches!(error, Error::Service { cause, .. } if cause.ends_with("(57014)"))
}

/// Returns whether a row could not be changed because other rows refer to it.
pub fn is_still_referred_to(error: &Error) -> bool {
    matches!(error, Error::Service { cause, .. } if cause.starts_with("rows of "))
}

/// Describes a foreign key that blocks a change. [`is_still_referred_to`] recognises the text by its first words.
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
