//! `/_dev`: what a test or a person needs of the world around the functions.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{Request, State};
use axum::http::HeaderValue;
use axum::http::header::{CACHE_CONTROL, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Json, Router};
use offramp::time::rfc3339;
use offramp::{Error, Refusal};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::functions::Function;
use crate::parts::Parts;
use crate::problem::Problem;
use crate::services::mailbox::{Feedback, Mail};
use crate::{page, schedules};
use offramp::unstable::HasModel;

type Answer = Result<Json<Value>, Problem>;

pub fn routes() -> Router<Arc<Parts>> {
    Router::new()
        .route("/_dev/token", post(token))
        .route("/_dev/jwks.json", get(jwks))
        .route("/_dev/session", get(session))
        .route("/_dev/mail", get(mail))
        .route("/_dev/bounce", post(bounce))
        .route("/_dev/clock", get(clock).post(move_clock))
        .merge(page::routes())
        .route_layer(middleware::from_fn(only_from_here))
}

/// These routes hand out sessions and mail, so no other site's page may reach them: not by a form
/// (`Origin`), and not by pointing its own name at this machine (`Host`).
async fn only_from_here(request: Request, next: Next) -> Result<Response, Problem> {
    let host = request.headers().get(HOST).and_then(|host| host.to_str().ok()).unwrap_or("");
    let is_local = host.parse().is_ok_and(|host: Authority| matches!(host.host(), "127.0.0.1" | "localhost" | "[::1]"));
    let is_own = request.headers().get(ORIGIN).is_none_or(|origin| *origin == format!("http://{host}"));
    if !is_local || !is_own {
        return Err(Refusal::BadOrigin
            .because("The local stack answers only its own page, and programs on this machine.")
            .into());
    }
    let mut response = next.run(request).await;
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

async fn token(State(parts): State<Arc<Parts>>, body: Bytes) -> Answer {
    #[derive(Deserialize)]
    struct Body {
        sub: String,
        email: Option<String>,
    }
    let Body { sub, email } = read(&body, r#"{"sub": "ID", "email": "ADDRESS"}"#)?;
    let token = parts.sessions.sign_in(parts.functions.app().model(), &sub, email.as_deref(), parts.clock.now())?;
    Ok(Json(json!({ "token": token })))
}

async fn session(State(parts): State<Arc<Parts>>, request: Request) -> Response {
    parts.sessions.who(request.into_parts().0.headers).await
}

async fn jwks(State(parts): State<Arc<Parts>>) -> Answer {
    Ok(Json(parts.sessions.jwks().await?))
}

async fn mail(State(parts): State<Arc<Parts>>) -> Json<Vec<Mail>> {
    Json(parts.mailbox.all())
}

async fn bounce(State(parts): State<Arc<Parts>>, body: Bytes) -> Answer {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Body {
        email: String,
        #[serde(default)]
        kind: Feedback,
    }
    let Body { email, kind } = read(&body, r#"{"email": "ADDRESS", "kind": "permanent"}"#)?;
    Ok(Json(parts.functions.invoke(Function::MailEvents, parts.mailbox.report(&email, kind)).await?))
}

async fn clock(State(parts): State<Arc<Parts>>) -> Json<Value> {
    Json(json!({ "now": rfc3339(parts.clock.now()) }))
}

async fn move_clock(State(parts): State<Arc<Parts>>, body: Bytes) -> Answer {
    #[derive(Deserialize)]
    struct Body {
        now: String,
    }
    let Body { now } = read(&body, r#"{"now": "2026-08-31T03:17:00Z"}"#)?;
    Ok(Json(schedules::move_clock(parts, &now).await?))
}

/// Whatever the content type, since `curl -d` sends the wrong one.
fn read<T: DeserializeOwned>(body: &[u8], example: &str) -> Result<T, Error> {
    serde_json::from_slice(body).map_err(|error| Refusal::BadRequest.because(format!("Send {example}: {error}.")))
}
