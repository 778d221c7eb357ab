//! Turns errors into RFC 9457 problem documents.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use super::session::ASKING_THE_APP;
use crate::base::{Error, Refusal};

#[derive(Serialize)]
pub struct Problem {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    code: &'static str,
    detail: String,
    #[serde(skip)]
    refusal: Option<Refusal>,
}

impl From<Error> for Problem {
    /// Converts an error. The cause of a failure is logged and hidden from the caller, unless the failed call was to
    /// the app's `session_url`.
    fn from(error: Error) -> Self {
        let (refusal, detail) = match error {
            Error::Refused(refusal, detail) => (Some(refusal), detail),
            error => {
                tracing::error!(%error, "a request failed");
                let is_shown = matches!(&error, Error::Service { call, .. } if call == ASKING_THE_APP);
                let cause = if is_shown { error.to_string() } else { "This could not be finished just now".to_owned() };
                (None, format!("{cause}. It is safe to try again."))
            }
        };
        let (status, code) = refusal.map_or((503, "unavailable"), Refusal::status_and_code);
        let title = StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason()).unwrap_or_default();
        Self { r#type: "about:blank", title, status, code, detail, refusal }
    }
}

impl Problem {
    /// Returns `body` with this problem's status and headers.
    pub fn respond(&self, body: impl IntoResponse) -> Response {
        let mut response =
            (StatusCode::from_u16(self.status).unwrap_or(StatusCode::SERVICE_UNAVAILABLE), body).into_response();
        response.headers_mut().extend(match self.refusal {
            Some(Refusal::RateLimited { retry_after }) => Some((header::RETRY_AFTER, retry_after.into())),
            Some(Refusal::Unauthenticated) => Some((header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            _ => None,
        });
        response
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let problem = Problem::from(self);
        problem.respond(([(header::CONTENT_TYPE, "application/problem+json")], axum::Json(&problem)))
    }
}
