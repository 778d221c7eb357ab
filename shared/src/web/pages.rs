//! Serves the pages behind the mailed links. The pages need no JavaScript, and opening one changes nothing.

use axum::extract::State;
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use serde::Serialize;
use serde_json::json;

use super::Caller;
use super::extract::Visit;
use super::problem::Problem;
use crate::app::Offramp;
use crate::base::Result;
use crate::base::time::readable;
use crate::features::lifecycle::Standing;
use crate::features::lifecycle::commands::check_link;
use crate::rules::{Link, Note, Purpose, for_the_user};

/// Returns the route for a mailed link. GET and HEAD show a page with a button. The button sends a POST, which calls
/// `press`.
pub fn link<F>(purpose: Purpose, press: fn(Offramp, Link, Caller) -> F) -> MethodRouter<Offramp>
where
    F: Future<Output = Result<Response>> + Send + 'static,
{
    let show = move |State(app): State<Offramp>, visit: Visit| async move {
        or_problem(&app, confirm(&app, purpose, &visit).await)
    };
    get(show).post(move |State(app): State<Offramp>, caller: Caller, visit: Visit| async move {
        match visit.current_link(&app, purpose).await {
            Ok(link) => or_problem(&app, press(app.clone(), link, caller).await),
            Err(error) => or_problem(&app, Err(error)),
        }
    })
}

async fn confirm(app: &Offramp, purpose: Purpose, visit: &Visit) -> Result<Response> {
    let link = visit.current_link(app, purpose).await?;
    check_link(app, &link).await?;
    let values = json!({
        "purpose": purpose.name(),
        "noun": link.subject.noun(),
        "id": (!link.subject.is_user()).then_some(&link.subject.id),
        "expires": readable(link.expires),
        "grace": app.policy.deletion.grace.to_string(),
        "can_restore": !app.policy.deletion.restore.is_empty(),
    });
    page(app, "confirm", &values)
}

/// Renders the page that says what happened to the subject after the button was pressed.
pub fn done(app: &Offramp, link: &Link, standing: &Standing) -> Result<Response> {
    done_with(app, link, standing, &[])
}

/// Renders the same page as [`done`], and adds notes on what a restore did not give back.
pub fn done_with(app: &Offramp, link: &Link, standing: &Standing, notes: &[Note]) -> Result<Response> {
    let notes = for_the_user(notes);
    let times = standing.deletion.map(|times| {
        json!({"restore_by": readable(times.restore_by), "purge_at": readable(times.purge_at), "gone_by": readable(times.gone_by)})
    });
    page(
        app,
        "done",
        &json!({"purpose": link.purpose.name(), "noun": link.subject.noun(), "state": standing.state, "times": times, "notes": notes}),
    )
}

pub fn page(app: &Offramp, name: &str, values: &impl Serialize) -> Result<Response> {
    Ok(Html(app.templates.render(&format!("pages/{name}.html"), values)?).into_response())
}

/// Returns the response, or renders the error as an HTML page, because a person reads it in a browser.
pub fn or_problem(app: &Offramp, result: Result<Response>) -> Response {
    result.unwrap_or_else(|error| {
        let problem = Problem::from(error);
        page(app, "problem", &problem).map_or_else(IntoResponse::into_response, |page| problem.respond(page))
    })
}
