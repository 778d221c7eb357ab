//! Bans and deletes users in Supabase Auth. Day 0 uses a ban, because Supabase's soft deletion cannot be undone.

use async_trait::async_trait;
use reqwest::{Method, RequestBuilder};
use serde_json::json;

use super::adapter::Call;
use super::connection::Connection;
use super::event::SignInAccess;
use super::sign_in::{IdentityChange, Provider};
use crate::base::time::parse_text;
use crate::base::{Result, Subject};
use crate::outside::reply::Reply;

/// A ban of a hundred years. It is in hours because Supabase parses a Go duration, which has no larger unit.
const BAN: &str = "876000h";
const FOREIGN_KEY_VIOLATION: &str = "23503";

pub struct Supabase;

fn user_request(call: &Connection<'_>, user: &Subject, method: Method) -> Result<RequestBuilder> {
    let is_project_url = call.endpoint.url.is_some_and(|url| url.trim_end_matches('/').ends_with(".supabase.co"));
    let version = if is_project_url { "/auth/v1" } else { "" };
    let request = call.request(method, "", version, &["admin", "users", &user.id])?;
    Ok(request.header("apikey", call.secret()))
}

/// Sends a request about a user. Returns `None` if there is no such user.
///
/// An id that is not a UUID also gets a 404, but with another code, and stays an error.
async fn about_user(call: &Connection<'_>, request: RequestBuilder) -> Result<Option<Reply>> {
    let reply = call.send("Supabase Auth", request).await?;
    match (reply.status, reply.code()) {
        (404, Some("user_not_found")) => Ok(None),
        (500, _) if reply.json["code"] == FOREIGN_KEY_VIOLATION => Err(reply.failure(blocking_key(&reply))),
        _ => reply.success().map(Some),
    }
}

/// Describes the foreign key that blocks a deletion. It quotes only `message`, because `detail` has the row's values.
fn blocking_key(reply: &Reply) -> String {
    let names = reply.json["message"].as_str().and_then(|message| message.split_once("foreign key constraint"));
    let names: String = names.map_or("", |(_, names)| names).chars().filter(|it| !it.is_control()).take(160).collect();
    format!("the foreign key{names} still points at the user; give those rows a dataset that deletes or unlinks them")
}

#[async_trait]
impl Provider for Supabase {
    fn deletes_from_auth_users(&self) -> bool {
        true
    }

    async fn verified_address(&self, connection: &Connection<'_>, user: &Subject) -> Result<Option<String>> {
        let user = about_user(connection, user_request(connection, user, Method::GET)?).await?;
        let confirmed = user.filter(|user| user.json["email_confirmed_at"].is_string());
        Ok(confirmed.and_then(|user| user.json["email"].as_str().filter(|it| it.contains('@')).map(str::to_owned)))
    }

    async fn access(&self, call: &Call<'_>) -> Result<Option<SignInAccess>> {
        let Some(user) = about_user(call, user_request(call, &call.notice.identity.subject, Method::GET)?).await?
        else {
            return Ok(None);
        };
        let until = user.json["banned_until"].as_str().map(|text| parse_text(text).ok_or_else(|| user.unexpected()));
        let until = until.transpose()?.filter(|until| *until > call.clients.clock.now());
        Ok(Some(until.map_or(SignInAccess::Open, SignInAccess::BlockedUntil)))
    }

    async fn apply(&self, call: &Call<'_>, change: IdentityChange) -> Result<bool> {
        let ban = |duration: &str| {
            user_request(call, &call.notice.identity.subject, Method::PUT)
                .map(|it| it.json(&json!({"ban_duration": duration})))
        };
        let request = match change {
            IdentityChange::Delete => user_request(call, &call.notice.identity.subject, Method::DELETE),
            IdentityChange::SignOut | IdentityChange::Set(SignInAccess::Blocked) => ban(BAN),
            IdentityChange::Set(SignInAccess::Open) => ban("none"),
            IdentityChange::Set(SignInAccess::BlockedUntil(until)) => {
                match (until - call.clients.clock.now()).num_seconds() {
                    ..=0 => ban("none"),
                    seconds => ban(&format!("{seconds}s")),
                }
            }
        };
        Ok(about_user(call, request?).await?.is_some())
    }
}
