//! `GET /`: an app's settings page, beside the mailbox, the clock and the rows as they change.

mod account;
mod rows;

use std::sync::{Arc, Mutex};

use account::{Account, Action, Exchange};
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_SECURITY_POLICY;
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use axum::{Extension, Form, Router};
use chrono::TimeDelta;
use minijinja::value::Serde;
use offramp::policy::{Confirm, RestoreWay};
use offramp::time::{Time, next_purge, parse_text, readable, rfc3339};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::lock::locked;
use crate::parts::Parts;
use crate::problem::Problem;
use crate::schedules;

const PAGE_RULES: &str = "default-src 'none'; style-src 'unsafe-inline'; frame-src 'self'; frame-ancestors 'none'";
/// A mail's links work, and nothing else in it does.
const MAIL_RULES: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'";

/// What the page keeps between visits.
#[derive(Default)]
struct Memory {
    history: Mutex<rows::History>,
    last_exchange: Mutex<Option<Exchange>>,
}

pub fn routes() -> Router<Arc<Parts>> {
    Router::new()
        .route("/", get(show))
        .route("/_dev/page", post(act))
        .route("/_dev/mail/{position}", get(mail))
        .layer(Extension(Arc::new(Memory::default())))
}

#[derive(Deserialize)]
struct View {
    user: Option<String>,
    /// The position of the open mail, from 1.
    mail: Option<usize>,
    live: Option<String>,
}

async fn show(
    State(parts): State<Arc<Parts>>,
    Extension(memory): Extension<Arc<Memory>>,
    Query(view): Query<View>,
) -> Result<Response, Problem> {
    let policy = parts.functions.policy();
    let fresh = Box::pin(rows::read(&parts.storage, &parts.functions.app())).await?;
    let (accounts, places) = {
        let mut history = locked(&memory.history);
        history.observe(fresh, &policy);
        (history.accounts(), history.changes(&policy))
    };
    let user = view.user.filter(|id| !id.is_empty()).map(|id| account(&memory, id)).or(accounts.first().cloned());
    let status = match &user {
        Some(user) => user.perform(&parts, Action::Status, Value::Null).await?.json(),
        None => Value::Null,
    };
    let time = |name: &str| status[name].as_str().and_then(parse_text);
    let dates =
        [("Deleted", "deleted_at"), ("Restore by", "restore_by"), ("Purge", "purge_at"), ("Out of backups", "gone_by")];
    let dates: Vec<_> = dates.into_iter().filter_map(|(label, name)| Some((label, readable(time(name)?)))).collect();

    let now = parts.clock.now();
    let mail = parts.mailbox.all();
    let listed = mail.iter().enumerate().rev().map(|(index, mail)| {
        json!({ "position": index + 1, "to": mail.to, "subject": mail.subject, "sent_at": readable(mail.sent_at) })
    });
    let context = json!({
        "app": policy.app.name,
        "grace": policy.deletion.grace.to_string(),
        "asks_phrase": policy.deletion.confirm != Confirm::Flag,
        "restores_by_sign_in": policy.deletion.restore.contains(&RestoreWay::SignIn),
        "restores_by_operator": policy.deletion.restore.contains(&RestoreWay::Operator),
        "accounts": accounts,
        "user": user,
        "query": query(user.as_ref().map_or("", |user| &user.id)),
        "state": status["state"].as_str().unwrap_or("unknown"),
        "dates": dates,
        "exchange": *locked(&memory.last_exchange),
        "now": readable(now),
        "now_exact": rfc3339(now),
        "is_running": parts.clock.is_running(),
        "jumps": jumps(now, time("restore_by"), time("purge_at")),
        "mail": listed.collect::<Vec<_>>(),
        "open_mail": view.mail.unwrap_or(mail.len()),
        "places": places,
        "live": view.live.is_some(),
    });
    let mut templates = minijinja::Environment::new();
    templates.set_undefined_behavior(minijinja::UndefinedBehavior::Strict);
    templates.add_template("page.css", include_str!("page.css"))?;
    let html = templates.render_named_str("page.html", include_str!("page.html"), Serde(&context))?;
    Ok(([(CONTENT_SECURITY_POLICY, PAGE_RULES)], Html(html)).into_response())
}

fn jumps(now: Time, restore_by: Option<Time>, purge_at: Option<Time>) -> Vec<(&'static str, String)> {
    let jumps = [
        ("+1 hour", Some(now + TimeDelta::hours(1))),
        ("+1 day", Some(now + TimeDelta::days(1))),
        ("Next nightly run", Some(next_purge(now))),
        ("Restore deadline", restore_by),
        ("This account's purge", purge_at),
    ];
    jumps.into_iter().filter_map(|(label, time)| Some((label, rfc3339(time.filter(|time| *time > now)?)))).collect()
}

#[derive(Deserialize)]
struct Press {
    #[serde(default)]
    user: String,
    action: Option<Action>,
    confirm: Option<String>,
    now: Option<String>,
}

async fn act(
    State(parts): State<Arc<Parts>>,
    Extension(memory): Extension<Arc<Memory>>,
    Form(press): Form<Press>,
) -> Result<Redirect, Problem> {
    let mut exchange = None;
    if let Some(until) = &press.now {
        let answer = schedules::move_clock(parts.clone(), until).await.map(axum::Json).map_err(Problem::from);
        exchange = Some(Exchange::read("POST /_dev/clock".to_owned(), answer.into_response()).await?);
    }
    if let Some(action) = press.action {
        let body = json!({ "confirm": press.confirm.map_or(Value::Bool(true), Value::String) });
        exchange = Some(account(&memory, press.user.clone()).perform(&parts, action, body).await?);
        parts.queue.drained().await;
    }
    *locked(&memory.last_exchange) = exchange;
    Ok(Redirect::to(&query(&press.user)))
}

async fn mail(State(parts): State<Arc<Parts>>, Path(position): Path<usize>) -> Response {
    let Some(mail) = position.checked_sub(1).and_then(|index| parts.mailbox.all().into_iter().nth(index)) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    // The pages behind the links refuse to be framed.
    let html = format!("{}<base target=\"_top\">", mail.html);
    ([(CONTENT_SECURITY_POLICY, MAIL_RULES)], Html(html)).into_response()
}

fn account(memory: &Memory, id: String) -> Account {
    let known = locked(&memory.history).accounts().into_iter().find(|account| account.id == id);
    known.unwrap_or(Account { id, email: None })
}

fn query(user: &str) -> String {
    format!("/?user={}", url::form_urlencoded::byte_serialize(user.as_bytes()).collect::<String>())
}
