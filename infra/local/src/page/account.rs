//! What an app's front end would do: call the functions' routes with a user's session.

use std::sync::Arc;

use anyhow::Result;
use axum::body::{Body, to_bytes};
use axum::extract::State;
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE};
use axum::http::{Method, Request};
use axum::response::Response;
use chrono::TimeDelta;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::config::operator_authorization;
use crate::gateway;
use crate::parts::Parts;
use offramp::unstable::HasModel;

/// Lambda's limit on an answer.
const LARGEST_ANSWER: usize = 6 * 1024 * 1024;
const MOST_SHOWN: usize = 20_000;

#[derive(Clone, Serialize)]
pub struct Account {
    pub id: String,
    pub email: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Status,
    Export,
    Delete,
    Erase,
    Restore,
    OperatorRestore,
}

/// A request and its answer, as the page shows them.
#[derive(Serialize)]
pub struct Exchange {
    request: String,
    status: u16,
    body: String,
}

impl Account {
    pub async fn perform(&self, parts: &Arc<Parts>, action: Action, body: Value) -> Result<Exchange> {
        // A person takes a moment to sign in again, and a stopped clock would not show it.
        let signed_in = parts.clock.now() + TimeDelta::seconds((action == Action::Restore).into());
        let app = parts.functions.app();
        let policy = app.model();
        let session = format!("Bearer {}", parts.sessions.sign_in(policy, &self.id, self.email.as_deref(), signed_in)?);
        let own = |method, name: &str| (method, format!("/api/account/{name}"), session.clone());
        let (method, path, authorization) = match action {
            Action::Status => own(Method::GET, "status"),
            Action::Export => own(Method::GET, "export"),
            Action::Delete => own(Method::POST, "delete"),
            Action::Erase => own(Method::POST, "erase"),
            Action::Restore => own(Method::POST, "restore"),
            Action::OperatorRestore => {
                let id = utf8_percent_encode(&self.id, NON_ALPHANUMERIC);
                (Method::POST, format!("/admin/subjects/{id}/restore"), operator_authorization())
            }
        };
        let body = if matches!(action, Action::Delete | Action::Erase) { body.to_string() } else { String::new() };
        let request = Request::builder()
            .method(&method)
            .uri(&path)
            .header(AUTHORIZATION, authorization)
            .header(CONTENT_TYPE, "application/json")
            .body(Body::from(body))?;
        Exchange::read(format!("{method} {path}"), gateway::forward(State(parts.clone()), request).await).await
    }
}

impl Exchange {
    pub async fn read(request: String, response: Response) -> Result<Self> {
        let status = response.status().as_u16();
        let bytes = to_bytes(response.into_body(), LARGEST_ANSWER).await?;
        let mut body = match serde_json::from_slice::<Value>(&bytes) {
            Ok(json) => format!("{json:#}"),
            Err(_) => String::from_utf8_lossy(&bytes).into_owned(),
        };
        if body.len() > MOST_SHOWN {
            body.replace_range(body.floor_char_boundary(MOST_SHOWN).., "\n…");
        }
        Ok(Self { request, status, body })
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_default()
    }
}
