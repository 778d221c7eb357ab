//! Serves the routes that erase a subject at once, with no grace period. A user confirms through a mailed link.

use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::response::Response;
use axum::routing::post;
use offramp::jobs::Reach;
use offramp::lifecycle::links::{Link, Purpose};
use offramp::lifecycle::{self, Order, Standing};
use offramp::state::Caveat;
use offramp::unstable::refuse_unfinishable;
use offramp::web::{self, Asked, Caller, Operator, pages};
use offramp::{Offramp, Result};

/// How long an operator's request may spend on trying the erasure. The erasure's job makes the whole trial in any case.
const LONGEST_TRIAL: Duration = Duration::from_secs(8);

pub fn routes() -> Router<Offramp> {
    Router::new()
        .route("/api/account/erase", post(by_session))
        .route("/api/subjects/{kind}/{id}/erase", post(by_session))
        .route("/links/erase", pages::link(Purpose::Erase, by_link))
        .route("/admin/subjects/{id}/erase", post(by_operator))
}

async fn by_session(State(app): State<Offramp>, caller: Caller, Asked(order): Asked, body: Bytes) -> Result<Response> {
    web::require_confirmation(&app, &body)?;
    let is_mailed = lifecycle::ask_to_confirm(&app, &order, Purpose::Erase).await?;
    let standing = lifecycle::carry_out(&app, &order.subject, &caller.run_options(Reach::Erasure)).await?;
    Ok(if is_mailed { web::answer_by_mail(standing, "confirmation") } else { web::answer(standing) })
}

async fn by_link(app: Offramp, link: Link, caller: Caller) -> Result<Response> {
    let (standing, notes) = erase(&app, &link.order(), &caller).await?;
    pages::done_with(&app, &link, &standing, &notes)
}

async fn by_operator(State(app): State<Offramp>, caller: Caller, Operator(order): Operator) -> Result<Response> {
    refuse_unfinishable(&app, &order.subject, caller.deadline.at_most(LONGEST_TRIAL)).await?;
    erase(&app, &order, &caller).await.map(|(standing, notes)| web::answer_with(standing, &notes))
}

/// Returns where the subject stands. If the erasure has not finished, the notes may say why.
async fn erase(app: &Offramp, order: &Order, caller: &Caller) -> Result<(Standing, Vec<Caveat>)> {
    lifecycle::erase(app, order).await?;
    let standing = lifecycle::carry_out(app, &order.subject, &caller.run_options(Reach::Erasure)).await?;
    let notes = if standing.pending.is_empty() { Vec::new() } else { lifecycle::caveats(app, &order.subject).await? };
    Ok((standing, notes))
}
