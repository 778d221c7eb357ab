//! Supabase Auth. Its own soft deletion cannot be undone, so day 0 bans the user.

use async_trait::async_trait;
use reqwest::{Method, RequestBuilder};
use serde_json::json;

use super::adapter::Call;
use super::event::Access;
use super::http::{Reply, send};
use super::sign_in::{IdentityChange, Provider};
use crate::base::Result;
use crate::base::time::parse_text;

/// A hundred years. Go's durations have no days.
const BAN: &str = "876000h";

pub struct Supabase;

fn user_request(call: &Call<'_>, method: Method) -> Result<RequestBuilder> {
    let is_project_url = call.endpoint.url.is_some_and(|url| url.trim_end_matches('/').ends_with(".supabase.co"));
    let version = if is_project_url { "/auth/v1" } else { "" };
    let request = call.request(method, "", version, &["admin", "users", &call.notice.identity.subject.id])?;
    Ok(request.header("apikey", call.secret()))
}

/// `None` if there is no such user. An id that is no UUID gives a 404 too, with another code.
async fn about_user(request: RequestBuilder) -> Result<Option<Reply>> {
    let reply = send("Supabase Auth", request).await?;
    match (reply.status, reply.code()) {
        (404, Some("user_not_found")) => Ok(None),
        _ => reply.success().map(Some),
    }
}

#[async_trait]
impl Provider for Supabase {
    async fn access(&self, call: &Call<'_>) -> Result<Option<Access>> {
        let Some(user) = about_user(user_request(call, Method::GET)?).await? else {
            return Ok(None);
        };
        let until = user.json["banned_until"].as_str().map(|text| parse_text(text).ok_or_else(|| user.unexpected()));
        let until = until.transpose()?.filter(|until| *until > call.clients.clock.now());
        Ok(Some(until.map_or(Access::Open, Access::BlockedUntil)))
    }

    async fn apply(&self, call: &Call<'_>, change: IdentityChange) -> Result<bool> {
        let ban =
            |duration: &str| user_request(call, Method::PUT).map(|it| it.json(&json!({"ban_duration": duration})));
        let request = match change {
            IdentityChange::Delete => user_request(call, Method::DELETE),
            IdentityChange::SignOut | IdentityChange::Set(Access::Blocked) => ban(BAN),
            IdentityChange::Set(Access::Open) => ban("none"),
            IdentityChange::Set(Access::BlockedUntil(until)) => {
                match (until - call.clients.clock.now()).num_seconds() {
                    ..=0 => ban("none"),
                    seconds => ban(&format!("{seconds}s")),
                }
            }
        };
        Ok(about_user(request?).await?.is_some())
    }
}
