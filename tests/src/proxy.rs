//! Stands between the functions and a service, to watch calls, delay them or break them.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::Request;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use crate::{TestApp, client, serve};

pub const DYNAMODB: &str = "AWS_ENDPOINT_URL_DYNAMODB";
pub const S3: &str = "AWS_ENDPOINT_URL_S3";

#[derive(Debug, Clone)]
pub struct Call {
    pub method: Method,
    pub uri: Uri,
    pub headers: HeaderMap,
    pub body: Bytes,
}

pub enum Verdict {
    Pass,
    /// The call has no effect, and its caller gets a 400 with this error code.
    Refuse(&'static str),
    /// The call takes effect, and its caller gets that error all the same.
    PassAndRefuse(&'static str),
    /// The call has no effect, and its caller gets this.
    Answer(Response),
}

pub struct Proxy {
    pub url: String,
    calls: Arc<Mutex<Vec<Call>>>,
}

impl Call {
    /// Such as `UpdateItem`, for the services that speak JSON.
    pub fn operation(&self) -> &str {
        let target = self.headers.get("x-amz-target").and_then(|target| target.to_str().ok());
        target.and_then(|target| target.rsplit('.').next()).unwrap_or("")
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    pub fn mentions(&self, text: &str) -> bool {
        String::from_utf8_lossy(&self.body).contains(text)
    }

    /// Such as `DELETE /contacts/7?hard=true`.
    pub fn line(&self) -> String {
        format!("{} {}", self.method, self.uri)
    }

    /// Whether it changes items in DynamoDB.
    pub fn writes(&self) -> bool {
        matches!(self.operation(), "PutItem" | "UpdateItem" | "DeleteItem" | "BatchWriteItem" | "TransactWriteItems")
    }
}

impl Proxy {
    pub async fn start<F>(upstream: &str, judge: impl Fn(Call) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Verdict> + Send + 'static,
    {
        let calls = Arc::new(Mutex::new(Vec::new()));
        let shared = Arc::new((upstream.to_owned(), judge, calls.clone()));
        let handler = move |request: Request| async move {
            let (upstream, judge, calls) = &*shared;
            let (parts, body) = request.into_parts();
            let Ok(body) = to_bytes(body, usize::MAX).await else {
                return StatusCode::BAD_REQUEST.into_response();
            };
            let call = Call { method: parts.method, uri: parts.uri, headers: parts.headers, body };
            calls.lock().expect("the list of calls").push(call.clone());
            match judge(call.clone()).await {
                Verdict::Pass => forward(upstream, call).await,
                Verdict::Refuse(code) => refusal(code),
                Verdict::PassAndRefuse(code) => {
                    forward(upstream, call).await;
                    refusal(code)
                }
                Verdict::Answer(response) => response,
            }
        };
        Self { url: serve(Router::new().fallback(handler)).await, calls }
    }

    /// With nothing behind it: `answer` gives the status and the JSON of each reply.
    pub async fn answering(answer: impl Fn(&Call) -> (u16, Value) + Send + Sync + 'static) -> Self {
        Self::start("", move |call| {
            let (status, json) = answer(&call);
            let reply = (StatusCode::from_u16(status).expect("a status"), axum::Json(json));
            std::future::ready(Verdict::Answer(reply.into_response()))
        })
        .await
    }

    /// Oldest first.
    pub fn calls(&self) -> Vec<Call> {
        self.calls.lock().expect("the list of calls").clone()
    }
}

impl TestApp {
    /// Sends the functions' calls to one endpoint past `judge`, until the next redeployment.
    pub async fn intercept<F>(&self, endpoint: &str, judge: impl Fn(Call) -> F + Send + Sync + 'static) -> Proxy
    where
        F: Future<Output = Verdict> + Send + 'static,
    {
        let proxy = Proxy::start(self.var(endpoint), judge).await;
        self.stack.redeploy([(endpoint, proxy.url.as_str())]).await.expect("the functions start behind the proxy");
        proxy
    }

    pub async fn stop_intercepting(&self) {
        self.stack.redeploy([]).await.expect("the functions start again");
    }
}

/// `Host` is passed on as it came, since it is signed.
async fn forward(upstream: &str, call: Call) -> Response {
    let request = client().request(call.method, format!("{upstream}{}", call.uri)).headers(call.headers);
    let Ok(answer) = request.body(call.body).send().await else {
        return StatusCode::BAD_GATEWAY.into_response();
    };
    let (status, mut headers) = (answer.status(), answer.headers().clone());
    headers.remove("transfer-encoding");
    match answer.bytes().await {
        Ok(body) => (status, headers, Body::from(body)).into_response(),
        Err(_) => StatusCode::BAD_GATEWAY.into_response(),
    }
}

fn refusal(code: &str) -> Response {
    (StatusCode::BAD_REQUEST, json!({ "__type": code, "message": "refused by the test" }).to_string()).into_response()
}
