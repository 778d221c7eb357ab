//! The errors of `/_dev` and of the page.

use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use offramp::Error;
use serde_json::json;

/// An RFC 9457 document. Unlike a function's, it may tell the whole cause.
pub struct Problem(anyhow::Error);

impl<E: Into<anyhow::Error>> From<E> for Problem {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let (status, code) = match self.0.downcast_ref() {
            Some(Error::Refused(refusal, _)) => refusal.status_and_code(),
            _ => (500, "internal"),
        };
        let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let title = status.canonical_reason();
        let body =
            json!({ "title": title, "status": status.as_u16(), "code": code, "detail": format!("{:#}", self.0) });
        (status, [(CONTENT_TYPE, "application/problem+json")], body.to_string()).into_response()
    }
}
