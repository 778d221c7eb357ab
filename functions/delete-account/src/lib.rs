//! Serves the routes that confirm and start a deletion, the status route and the public deletion page.

mod public;

use axum::body::Bytes;
use axum::extract::State;
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Json, Router};
use offramp::jobs::Reach;
use offramp::lifecycle::links::{Link, Purpose};
use offramp::lifecycle::{self, Order, Standing};
use offramp::policy::Confirm;
use offramp::web::{self, Asked, Caller, Operator, pages};
use offramp::{Offramp, Result};

pub fn routes() -> Router<Offramp> {
    Router::new()
        .route("/api/account/delete", post(by_session))
        .route("/api/compliance/gdpr-delete", post(by_session))
        .route("/api/subjects/{kind}/{id}/delete", post(by_session))
        .route("/api/account/status", get(status))
        .route("/api/subjects/{kind}/{id}/status", get(status))
        .route("/links/delete", pages::link(Purpose::Delete, by_link))
        .route("/delete-account", get(public::form).post(public::submit))
        .route("/admin/subjects/{id}/delete", post(by_operator))
}

async fn by_session(State(app): State<Offramp>, caller: Caller, Asked(order): Asked, body: Bytes) -> Result<Response> {
    web::require_confirmation(&app, &body)?;
    if app.policy.deletion.confirm == Confirm::Email && lifecycle::ask_to_confirm(&app, &order, Purpose::Delete).await?
    {
        let standing = lifecycle::carry_out(&app, &order.subject, &caller.run_options(Reach::Grace)).await?;
        return Ok(web::answer_by_mail(standing, "confirmation"));
    }
    delete(&app, &order, &caller).await.map(web::answer)
}

async fn by_link(app: Offramp, link: Link, caller: Caller) -> Result<Response> {
    pages::done(&app, &link, &delete(&app, &link.order(), &caller).await?)
}

async fn by_operator(State(app): State<Offramp>, caller: Caller, Operator(order): Operator) -> Result<Response> {
    delete(&app, &order, &caller).await.map(web::answer)
}

async fn delete(app: &Offramp, order: &Order, caller: &Caller) -> Result<Standing> {
    lifecycle::delete(app, order).await?;
    lifecycle::carry_out(app, &order.subject, &caller.run_options(Reach::Grace)).await
}

async fn status(State(app): State<Offramp>, Asked(order): Asked) -> Result<Json<Standing>> {
    Standing::of(&app, &order.subject).await.map(Json)
}
