//! Serves the deletion page for people who cannot sign in. They enter their address and get a link by mail.

use std::time::Duration;

use axum::body::Bytes;
use axum::extract::State;
use axum::response::Response;
use offramp::jobs::Reach;
use offramp::policy::USER;
use offramp::web::{self, Caller, pages};
use offramp::{Offramp, Refusal, Result, lifecycle};
use serde_json::json;

/// The least time that an answer takes. Finding an account and mailing it is usually faster, so the response time
/// does not reveal whether an address has an account.
const ANSWER_AFTER: Duration = Duration::from_millis(600);

pub async fn form(State(app): State<Offramp>) -> Response {
    pages::or_problem(&app, require_lookup(&app).and_then(|()| page(&app, false)))
}

pub async fn submit(State(app): State<Offramp>, caller: Caller, body: Bytes) -> Response {
    let (sent, ()) = tokio::join!(send_link(&app, &caller, &body), tokio::time::sleep(ANSWER_AFTER));
    pages::or_problem(&app, sent.and_then(|()| page(&app, true)))
}

async fn send_link(app: &Offramp, caller: &Caller, form: &[u8]) -> Result<()> {
    require_lookup(app)?;
    let address = web::field(form, "email").unwrap_or_default();
    if let Some(subject) = lifecycle::ask_by_address(app, &address, caller.ip.as_deref().unwrap_or_default()).await? {
        lifecycle::carry_out(app, &subject, &caller.run_options(Reach::Grace)).await?;
    }
    Ok(())
}

fn require_lookup(app: &Offramp) -> Result<()> {
    match app.policy.kind(USER)?.by_email {
        Some(_) => Ok(()),
        None => Err(Refusal::NotFound
            .because("Accounts cannot be looked up by address. Sign in to delete yours, or write to us.")),
    }
}

fn page(app: &Offramp, is_sent: bool) -> Result<Response> {
    pages::page(app, "public", &json!({"is_sent": is_sent, "grace": app.policy.deletion.grace.to_string()}))
}
