//! Limits the size of request bodies, and reads confirmations and form fields from them.

use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
use serde::Deserialize;
use serde_json::Value;

use crate::app::Offramp;
use crate::base::{Refusal, Result, text};
use crate::model::Confirm;

const LARGEST_BODY: usize = 64 * 1024;

pub(super) async fn limit(request: Request, next: Next) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let bytes =
        to_bytes(body, LARGEST_BODY).await.map_err(|_| Refusal::TooLarge.because("The body is larger than 64 KiB."))?;
    Ok(next.run(Request::from_parts(parts, Body::from(bytes))).await)
}

/// The body of a confirmation. It is a struct and not a map, so that serde refuses a body that has `confirm` twice.
#[derive(Deserialize)]
struct Confirmation {
    #[serde(default)]
    confirm: Value,
}

pub fn require_confirmation(app: &Offramp, body: &[u8]) -> Result<()> {
    let asked = app.policy.deletion.confirm;
    let example = if asked == Confirm::Flag { r#"{"confirm": true}"# } else { r#"{"confirm": "DELETE"}"# };
    let unconfirmed = |cause: &str| Refusal::Unconfirmed.because(format!("{cause} To confirm, send {example}."));
    let text = text::decode(body).map_err(|_| unconfirmed("The body is not UTF-8."))?;
    if !text.trim_start().starts_with('{') {
        return Err(unconfirmed("The body is not a JSON object."));
    }
    let Confirmation { confirm } = serde_json::from_str(&text).map_err(|error| {
        unconfirmed(&format!("The body cannot be read as JSON, at line {}, column {}.", error.line(), error.column()))
    })?;
    let is_phrase = confirm.as_str().is_some_and(|phrase| phrase.trim().eq_ignore_ascii_case("DELETE"));
    let is_confirmed = match asked {
        Confirm::Flag => confirm == true,
        Confirm::Phrase => is_phrase,
        Confirm::Email => confirm == true || is_phrase,
    };
    if is_confirmed { Ok(()) } else { Err(unconfirmed("This was not confirmed.")) }
}

/// Returns the first value with this name in a query string or a form.
pub fn field(encoded: &[u8], name: &str) -> Option<String> {
    url::form_urlencoded::parse(encoded).find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}
