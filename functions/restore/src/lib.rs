//! Serves the routes that restore a deleted subject and that reopen an erased id.

use axum::Router;
use axum::extract::State;
use axum::response::Response;
use axum::routing::post;
use offramp::jobs::Reach;
use offramp::lifecycle::links::{Link, Purpose};
use offramp::lifecycle::{self, Order, Standing};
use offramp::state::Caveat;
use offramp::web::{self, Asked, Caller, Operator, pages};
use offramp::{Offramp, Result};

pub fn routes() -> Router<Offramp> {
    Router::new()
        .route("/api/account/restore", post(by_session))
        .route("/api/subjects/{kind}/{id}/restore", post(by_session))
        .route("/links/restore", pages::link(Purpose::Restore, by_link))
        .route("/admin/subjects/{id}/restore", post(by_operator))
        .route("/admin/subjects/{id}/reopen", post(reopen))
}

async fn by_session(State(app): State<Offramp>, caller: Caller, Asked(order): Asked) -> Result<Response> {
    restore(&app, &order, &caller).await.map(|(standing, caveats)| web::answer_with(standing, &caveats))
}

async fn by_link(app: Offramp, link: Link, caller: Caller) -> Result<Response> {
    let (standing, caveats) = restore(&app, &link.order(), &caller).await?;
    pages::done_with(&app, &link, &standing, &caveats)
}

async fn by_operator(State(app): State<Offramp>, caller: Caller, Operator(order): Operator) -> Result<Response> {
    restore(&app, &order, &caller).await.map(|(standing, caveats)| web::answer_with(standing, &caveats))
}

async fn restore(app: &Offramp, order: &Order, caller: &Caller) -> Result<(Standing, Vec<Caveat>)> {
    lifecycle::restore(app, order).await?;
    let standing = lifecycle::carry_out(app, &order.subject, &caller.run_options(Reach::Grace)).await?;
    Ok((standing, lifecycle::caveats(app, &order.subject).await?))
}

async fn reopen(State(app): State<Offramp>, caller: Caller, Operator(order): Operator) -> Result<Response> {
    lifecycle::reopen(&app, &order).await?;
    lifecycle::carry_out(&app, &order.subject, &caller.run_options(Reach::Grace)).await.map(web::answer)
}
