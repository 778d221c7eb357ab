//! Lets a test see what the functions ask of AWS.

use std::sync::Arc;

use anyhow::Result;
use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::{Next, from_fn};
use axum::response::IntoResponse;
use offramp::policy::Policy;

use crate::config::Variables;

/// Under an observer, each function signs with its own name as its access key.
pub trait Observer: std::fmt::Debug + Send + Sync {
    /// The functions are about to start.
    fn deployed(&self, policy: &Policy, variables: &Variables);
    /// One of the stack's services is about to answer.
    fn received(&self, request: &Parts, body: &[u8]);
}

pub fn observed(service: Router, observer: &Option<Arc<dyn Observer>>) -> Router {
    let Some(observer) = observer.clone() else { return service };
    service.layer(from_fn(move |request: Request, next: Next| {
        let observer = observer.clone();
        async move {
            let (parts, body) = request.into_parts();
            let Ok(body) = to_bytes(body, usize::MAX).await else { return StatusCode::BAD_REQUEST.into_response() };
            observer.received(&parts, &body);
            next.run(Request::from_parts(parts, Body::from(body))).await
        }
    }))
}

/// The embedded DynamoDB takes no middleware, so it is observed from in front.
pub fn relay_to(upstream: String) -> Result<Router> {
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?;
    let relay = Router::new().fallback(async move |headers: HeaderMap, body: Bytes| {
        let relayed = async {
            let reply = client.post(&upstream).headers(headers).body(body).send().await?;
            reqwest::Result::Ok((reply.status(), reply.headers().clone(), reply.bytes().await?))
        };
        relayed.await.map_err(|error| (StatusCode::BAD_GATEWAY, error.to_string()))
    });
    Ok(relay.layer(DefaultBodyLimit::disable()))
}
