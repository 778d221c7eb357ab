//! Supabase Auth. Its own soft deletion cannot be undone, so day 0 bans the user.

use reqwest::Method;
use serde_json::json;

use super::http::send;
use super::{Call, SignIn};
use crate::Result;

/// A hundred years. Go's durations have no days.
const BAN: &str = "876000h";

/// Says whether the user exists.
pub async fn act(call: &Call<'_>, action: SignIn) -> Result<bool> {
    let is_project_url =
        call.processor.url.as_deref().is_some_and(|url| url.trim_end_matches('/').ends_with(".supabase.co"));
    let version = if is_project_url { "/auth/v1" } else { "" };
    let request = |method| call.request(method, "", version, &["admin", "users", &call.notice.identity.subject.id]);
    let request = match action {
        SignIn::Delete => request(Method::DELETE)?,
        SignIn::Resume => request(Method::PUT)?.json(&json!({"ban_duration": "none"})),
        SignIn::Suspend | SignIn::SignOut => request(Method::PUT)?.json(&json!({"ban_duration": BAN})),
    };
    let reply = send("Supabase Auth", request.header("apikey", call.secret())).await?;
    // An id that is no UUID gives a 404 too, with another code.
    match (reply.status, reply.code()) {
        (404, Some("user_not_found")) => Ok(false),
        _ => reply.success().map(|_| true),
    }
}
