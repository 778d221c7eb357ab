//! Serves the routes that export a subject's data.
//!
//! This function never changes the app's data. It leaves a large export to the worker.

use axum::Router;
use axum::extract::{RawQuery, State};
use axum::http::{Method, header};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use offramp::export::{self, Delivery, Format};
use offramp::lifecycle::links::{Link, Purpose};
use offramp::lifecycle::{self, Order, Standing};
use offramp::web::{self, Asked, Caller, Operator, pages};
use offramp::{Offramp, Refusal, Result};

pub fn routes() -> Router<Offramp> {
    Router::new()
        .route("/api/account/export", get(by_session))
        .route("/api/compliance/gdpr-export", get(by_session))
        .route("/api/subjects/{kind}/{id}/export", get(by_session))
        .route("/links/export", pages::link(Purpose::Export, download))
        .route("/admin/subjects/{id}/export", post(by_operator))
}

async fn by_session(
    State(app): State<Offramp>,
    method: Method,
    caller: Caller,
    Asked(order): Asked,
    query: RawQuery,
) -> Result<Response> {
    let format = format_in(query)?;
    // HEAD must neither use up the limit nor start a job.
    if method == Method::HEAD {
        return Ok([(header::CONTENT_TYPE, format.content_type())].into_response());
    }
    respond(&app, &order, format, &caller).await
}

async fn by_operator(
    State(app): State<Offramp>,
    caller: Caller,
    Operator(order): Operator,
    query: RawQuery,
) -> Result<Response> {
    respond(&app, &order, format_in(query)?, &caller).await
}

async fn respond(app: &Offramp, order: &Order, format: Format, caller: &Caller) -> Result<Response> {
    Ok(match export::request(app, order, format, caller.time_left()).await? {
        Delivery::Inline(bytes) => {
            let attachment =
                format!("attachment; filename=\"export-{}.{}\"", app.clock.now().date_naive(), format.extension());
            ([(header::CONTENT_TYPE, format.content_type()), (header::CONTENT_DISPOSITION, &attachment)], bytes)
                .into_response()
        }
        Delivery::ByMail => web::answer_by_mail(Standing::of(app, &order.subject).await?, "export"),
    })
}

async fn download(app: Offramp, link: Link, _: Caller) -> Result<Response> {
    lifecycle::check_link(&app, &link).await?;
    let url = export::download_url(&app, &link.subject, link.file.as_deref().unwrap_or_default()).await?;
    Ok(Redirect::to(&url).into_response())
}

fn format_in(RawQuery(query): RawQuery) -> Result<Format> {
    match web::field(query.unwrap_or_default().as_bytes(), "format").map(|name| name.trim().to_lowercase()).as_deref() {
        None | Some("json") => Ok(Format::Json),
        Some("zip") => Ok(Format::Zip),
        Some(_) => Err(Refusal::BadRequest.because("`format` must be `json` or `zip`.")),
    }
}
