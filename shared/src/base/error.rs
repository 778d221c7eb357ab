//! Defines the crate's error type. No message holds an id, an address or row content, so every message can be logged.

use super::diagnostics::Diagnostics;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The request was understood and turned down. Nothing changed.
    #[error("{1}")]
    Refused(Refusal, String),
    #[error("{0}")]
    Config(String),
    #[error("{0}")]
    Policy(Diagnostics),
    #[error("{call} failed: {cause}")]
    Service { call: String, cause: String, fault: Fault },
    /// The condition of a write failed. For a transaction, the list has the positions of the writes that failed theirs.
    #[error("another writer changed the item first")]
    Conflict(Vec<usize>),
    /// Something stored is not as Offramp wrote it.
    #[error("{0}")]
    Unreadable(String),
    /// Work ran and did not reach its goal.
    #[error("{0}")]
    Incomplete(String),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

/// The kind of failure of a call to another service. It decides whether the call is tried again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// The service received too many requests. The call had no effect.
    Throttled,
    /// The call collided with a transaction, and had no effect.
    Contended,
    /// No usable answer came. The call may have taken effect.
    Unavailable,
    /// The service will never accept this request.
    Invalid,
    /// Someone must fix a permission, a name or a setting.
    Rejected,
}

/// Why a request was turned down.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    BadRequest,
    Unconfirmed,
    InvalidLink,
    Unauthenticated,
    Forbidden,
    BadOrigin,
    AccountDeleted,
    RestoreNotAllowed,
    SignInRequired,
    NotFound,
    MethodNotAllowed,
    NotDeleted,
    Busy,
    SoleOwner,
    NoVerifiedAddress,
    TooLate,
    LinkExpired,
    TooLarge,
    UnsafeIdentifier,
    RateLimited { retry_after: u64 },
}

impl Refusal {
    /// Returns the HTTP status, and the stable `code` of the problem document.
    pub fn status_and_code(self) -> (u16, &'static str) {
        match self {
            Self::BadRequest => (400, "bad_request"),
            Self::Unconfirmed => (400, "unconfirmed"),
            Self::InvalidLink => (400, "invalid_link"),
            Self::Unauthenticated => (401, "unauthenticated"),
            Self::Forbidden => (403, "forbidden"),
            Self::BadOrigin => (403, "bad_origin"),
            Self::AccountDeleted => (403, "account_deleted"),
            Self::RestoreNotAllowed => (403, "restore_not_allowed"),
            Self::SignInRequired => (403, "sign_in_required"),
            Self::NotFound => (404, "not_found"),
            Self::MethodNotAllowed => (405, "method_not_allowed"),
            Self::NotDeleted => (409, "not_deleted"),
            Self::Busy => (409, "busy"),
            Self::SoleOwner => (409, "sole_owner"),
            Self::NoVerifiedAddress => (409, "no_verified_address"),
            Self::TooLate => (410, "too_late"),
            Self::LinkExpired => (410, "link_expired"),
            Self::TooLarge => (413, "too_large"),
            Self::UnsafeIdentifier => (422, "unsafe_identifier"),
            Self::RateLimited { .. } => (429, "rate_limited"),
        }
    }

    pub fn because(self, detail: impl Into<String>) -> Error {
        Error::Refused(self, detail.into())
    }
}

impl Error {
    pub fn service(call: impl Into<String>, cause: impl Into<String>, fault: Fault) -> Self {
        Self::Service { call: call.into(), cause: cause.into(), fault }
    }

    pub fn fault(&self) -> Option<Fault> {
        match self {
            Self::Service { fault, .. } => Some(*fault),
            _ => None,
        }
    }
}

impl From<serde_json::Error> for Error {
    /// Keeps only the line and column, because serde's own message can quote the data.
    fn from(error: serde_json::Error) -> Self {
        Self::Unreadable(format!("unexpected JSON at line {}, column {}", error.line(), error.column()))
    }
}
