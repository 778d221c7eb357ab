//! Provides what the HTTP functions share: sessions, confirmations, problem documents and pages.

mod body;
mod caller;
mod cookie;
mod extract;
pub mod pages;
mod problem;
mod session;

use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
pub use body::{field, require_confirmation};
pub use caller::Caller;
pub use cookie::token_in_cookies;
pub use extract::{Asked, Operator, Visit};
use serde::Serialize;

use crate::app::Offramp;
use crate::base::{Error, Refusal, Result, waits};
use crate::features::lifecycle::Standing;
use crate::rules::{Note, for_the_user};

/// Adds the fallbacks, the body limit, the deadline and the security headers to a function's routes.
pub fn service(routes: Router<Offramp>, app: Offramp) -> Router {
    routes
        .fallback(async || Refusal::NotFound.because("There is no such route."))
        .method_not_allowed_fallback(async || {
            Refusal::MethodNotAllowed.because("This route does not take that method.")
        })
        .layer(middleware::from_fn(body::limit))
        .layer(middleware::from_fn(answer_in_time))
        .layer(middleware::from_fn(protect))
        .with_state(app)
}

/// Responds with 200 if the work is done, and with 202 while any of it is pending.
pub fn answer(standing: Standing) -> Response {
    answer_with(standing, &[])
}

/// Responds as [`answer`] does, and adds notes on what a restore did not give back.
pub fn answer_with(standing: Standing, notes: &[Note]) -> Response {
    let status = if standing.pending.is_empty() { StatusCode::OK } else { StatusCode::ACCEPTED };
    (status, Json(Success { success: true, standing, mailed: None, notes: for_the_user(notes) })).into_response()
}

/// Responds with 202, because the rest of the work waits until a link is pressed or an export is made.
pub fn answer_by_mail(standing: Standing, mailed: &'static str) -> Response {
    (StatusCode::ACCEPTED, Json(Success { success: true, standing, mailed: Some(mailed), notes: Vec::new() }))
        .into_response()
}

#[derive(Serialize)]
struct Success {
    success: bool,
    #[serde(flatten)]
    standing: Standing,
    /// The mail that the user should expect, such as "confirmation" or "export".
    #[serde(skip_serializing_if = "Option::is_none")]
    mailed: Option<&'static str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

/// Fixes the request's deadline as it arrives, and makes every wait fit that deadline.
async fn answer_in_time(mut request: Request, next: Next) -> Result<Response> {
    let caller = request.extensions_mut().get_or_insert_default::<Caller>();
    caller.deadline = caller.time_left();
    let late = || Error::Incomplete("the request was still running at its deadline".to_owned());
    waits::limit_strictly(caller.deadline, next.run(request)).await.ok_or_else(late)
}

/// Adds security headers. Responses must not be cached, because they hold personal data. Pages must send no referrer,
/// because their URLs hold a token.
async fn protect(request: Request, next: Next) -> Response {
    let mut response = next.run(request).await;
    for (name, value) in [
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; img-src https: data:; frame-ancestors 'none'",
        ),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
