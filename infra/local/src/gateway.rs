//! Plays API Gateway: says who is calling, answers for CORS, and keeps its limits.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{ConnectInfo, Request, State};
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS,
    ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_REQUEST_METHOD, AUTHORIZATION, ORIGIN,
    VARY,
};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use offramp::web::Caller;
use tower::ServiceExt;

use crate::config::{ACCESS_KEY_ID, OPERATOR_ARN};
use crate::parts::Parts;

/// The request line and the headers together.
const LONGEST_HEAD: usize = 10_240;

pub async fn forward(State(parts): State<Arc<Parts>>, request: Request) -> Response {
    let policy = parts.functions.policy();
    let is_listed = |origin: &&HeaderValue| policy.app.origins.iter().any(|listed| *origin == listed);
    let origin = request.headers().get(ORIGIN).filter(is_listed).cloned();
    let is_preflight =
        request.method() == Method::OPTIONS && request.headers().contains_key(ACCESS_CONTROL_REQUEST_METHOD);
    let mut response = if is_preflight { StatusCode::NO_CONTENT.into_response() } else { call(&parts, request).await };
    if let Some(origin) = origin {
        allow(response.headers_mut(), origin);
    }
    response
}

/// What an HTTP API turns away before any function sees it.
fn refusal(request: &Request) -> Option<Response> {
    let headers: usize = request.headers().iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    let status = if request.uri().to_string().len() + headers > LONGEST_HEAD {
        StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE
    } else if request.uri().path().to_ascii_uppercase().contains("%2F") {
        // It decodes the path before it routes.
        StatusCode::NOT_FOUND
    } else {
        return None;
    };
    Some((status, axum::Json(serde_json::json!({"message": status.canonical_reason()}))).into_response())
}

async fn call(parts: &Parts, mut request: Request) -> Response {
    if let Some(refusal) = refusal(&request) {
        return refusal;
    }
    let (routes, deadline) = parts.functions.http();
    let ip = request.extensions().get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip().to_string());
    let iam_arn = is_operator(request.headers()).then(|| OPERATOR_ARN.to_owned());
    request.extensions_mut().insert(Caller { ip, iam_arn, deadline });
    // As on Lambda, the function goes on if its caller hangs up.
    match tokio::spawn(routes.oneshot(request)).await {
        Ok(Ok(response)) => response,
        Err(error) => {
            tracing::error!(%error, "a function crashed");
            StatusCode::INTERNAL_SERVER_ERROR.into_response()
        }
    }
}

/// The signature is not checked: the secret that makes it is the same in every copy of this program.
fn is_operator(headers: &HeaderMap) -> bool {
    let credential = headers
        .get(AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.strip_prefix("AWS4-HMAC-SHA256 ")?.trim().strip_prefix("Credential="));
    credential.and_then(|credential| credential.split_once('/')).is_some_and(|(key, _)| key == ACCESS_KEY_ID)
}

fn allow(headers: &mut HeaderMap, origin: HeaderValue) {
    headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    headers.append(VARY, HeaderValue::from_static("origin"));
    for (name, value) in [
        (ACCESS_CONTROL_ALLOW_CREDENTIALS, "true"),
        (ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
        (ACCESS_CONTROL_ALLOW_HEADERS, "authorization, content-type"),
        (ACCESS_CONTROL_EXPOSE_HEADERS, "content-disposition, retry-after"),
    ] {
        headers.insert(name, HeaderValue::from_static(value));
    }
}
