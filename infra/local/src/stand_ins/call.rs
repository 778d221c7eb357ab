//! A request to a stand-in, and its answer.

use std::collections::BTreeMap;

use axum::body::Bytes;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Response};
use offramp::time::Time;
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::Vendor;

#[derive(Debug, Clone)]
pub struct Call {
    pub vendor: Vendor,
    pub at: Time,
    /// The HTTP method, or for Cognito the action, such as `AdminDisableUser`.
    pub operation: String,
    /// The decoded segments after the vendor's name. A trailing slash leaves an empty one.
    pub path: Vec<String>,
    /// From the query and, if it is a form, the body.
    pub parameters: BTreeMap<String, String>,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// The status, unless it got no answer.
    pub answered: Option<u16>,
}

impl Call {
    pub(super) fn read(request: Parts, body: Bytes, at: Time) -> Option<Self> {
        let Parts { method, uri, headers, .. } = request;
        let mut path =
            uri.path().split('/').skip(1).map(|part| percent_decode_str(part).decode_utf8_lossy().into_owned());
        let mut call = Self {
            vendor: Vendor::named(&path.next()?)?,
            at,
            operation: method.to_string(),
            path: path.collect(),
            parameters: url::form_urlencoded::parse(uri.query().unwrap_or("").as_bytes()).into_owned().collect(),
            headers,
            body,
            answered: None,
        };
        if let Some((_, action)) = call.header("x-amz-target").and_then(|target| target.split_once('.')) {
            call.operation = action.to_owned();
        }
        if call.header("content-type").is_some_and(|kind| kind.starts_with("application/x-www-form-urlencoded")) {
            call.parameters.extend(url::form_urlencoded::parse(&call.body).into_owned());
        }
        Some(call)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.get(name).map(String::as_str)
    }

    /// The body, or null if it is no JSON.
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    pub(super) fn segments(&self) -> Vec<&str> {
        self.path.iter().map(String::as_str).collect()
    }

    pub(super) fn bears(&self, key: &str) -> bool {
        self.header("authorization").and_then(|value| value.strip_prefix("Bearer ")) == Some(key)
    }
}

#[derive(Debug, Clone)]
pub struct Answer {
    pub(super) status: u16,
    headers: Vec<(&'static str, String)>,
    body: Value,
}

impl Answer {
    /// A null body is sent as none.
    pub fn new(status: u16, body: Value) -> Self {
        Self { status, headers: Vec::new(), body }
    }

    pub fn with_header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }
}

impl IntoResponse for Answer {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        match self.body {
            Value::Null => (status, AppendHeaders(self.headers)).into_response(),
            body => (status, AppendHeaders(self.headers), axum::Json(body)).into_response(),
        }
    }
}
