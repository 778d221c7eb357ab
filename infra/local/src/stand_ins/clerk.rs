//! Clerk's users. Every id is one until it is deleted, and none has an address or a session.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::{Path, State};
use axum::http::Method;
use axum::routing::{any, get};
use serde_json::{Value, json};

use super::call::Answer;
use crate::lock::locked;

/// Whether each is banned, or `None` once deleted.
type Users = Arc<Mutex<HashMap<String, Option<bool>>>>;

pub fn router() -> Router {
    let sessions = get(async || Answer::new(200, json!([])));
    Router::new()
        .route("/clerk/v1/users/{*path}", any(user))
        .route("/clerk/v1/sessions", sessions)
        .with_state(Users::default())
}

async fn user(State(users): State<Users>, method: Method, Path(path): Path<String>) -> Answer {
    let (id, action) = path.split_once('/').unwrap_or((&path, ""));
    let mut users = locked(&users);
    let user = users.entry(id.to_owned()).or_insert(Some(false));
    match (method, action) {
        _ if user.is_none() => return Answer::new(404, json!({"errors": [{"code": "resource_not_found"}]})),
        (Method::GET, "") => {}
        (Method::DELETE, "") => *user = None,
        (Method::POST, "ban" | "unban") => *user = Some(action == "ban"),
        _ => return Answer::new(404, Value::Null),
    }
    Answer::new(
        200,
        user.map_or(json!({"id": id, "deleted": true}), |is_banned| json!({"id": id, "banned": is_banned})),
    )
}
