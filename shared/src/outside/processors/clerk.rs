//! Signs out, bans and deletes users in Clerk. A ban also ends the user's sessions.

use async_trait::async_trait;
use reqwest::{Method, RequestBuilder};

use super::adapter::Call;
use super::connection::Connection;
use super::event::SignInAccess;
use super::sign_in::{IdentityChange, Provider};
use crate::base::{Result, Subject};
use crate::outside::reply::Reply;

const VERSION: &str = "2026-05-12";
/// The largest page of sessions that Clerk returns.
const SESSIONS_AT_ONCE: &str = "500";

pub struct Clerk;

fn api_request(connection: &Connection<'_>, method: Method, path: &[&str]) -> Result<RequestBuilder> {
    Ok(connection.request(method, "https://api.clerk.com", "/v1", path)?.header("Clerk-API-Version", VERSION))
}

/// Sends a request to Clerk. Returns `None` if there is no such user or session.
async fn ask(connection: &Connection<'_>, method: Method, path: &[&str]) -> Result<Option<Reply>> {
    let reply = connection.send("Clerk", api_request(connection, method, path)?).await?;
    if (reply.status, reply.code()) == (404, Some("resource_not_found")) {
        return Ok(None);
    }
    let reply = reply.success()?;
    if reply.json.is_object() { Ok(Some(reply)) } else { Err(reply.unexpected()) }
}

async fn revoke_sessions(call: &Call<'_>, user: &str) -> Result<()> {
    let query = [("user_id", user), ("status", "active"), ("limit", SESSIONS_AT_ONCE)];
    let reply = call.send("Clerk", api_request(call, Method::GET, &["sessions"])?.query(&query)).await?.success()?;
    let sessions = reply.json.as_array().or(reply.json["data"].as_array()).ok_or_else(|| reply.unexpected())?;
    for session in sessions {
        let id = session["id"].as_str().ok_or_else(|| reply.unexpected())?;
        ask(call, Method::POST, &["sessions", id, "revoke"]).await?;
    }
    Ok(())
}

#[async_trait]
impl Provider for Clerk {
    async fn access(&self, call: &Call<'_>) -> Result<Option<SignInAccess>> {
        let Some(user) = ask(call, Method::GET, &["users", &call.notice.identity.subject.id]).await? else {
            return Ok(None);
        };
        let is_banned = user.json["banned"].as_bool().ok_or_else(|| user.unexpected())?;
        Ok(Some(if is_banned { SignInAccess::Blocked } else { SignInAccess::Open }))
    }

    async fn apply(&self, call: &Call<'_>, change: IdentityChange) -> Result<bool> {
        let id = &call.notice.identity.subject.id;
        let (reply, field, wanted) = match change {
            IdentityChange::SignOut => return revoke_sessions(call, id).await.map(|()| true),
            IdentityChange::Set(SignInAccess::Open) => {
                (ask(call, Method::POST, &["users", id, "unban"]).await, "banned", false)
            }
            IdentityChange::Set(_) => (ask(call, Method::POST, &["users", id, "ban"]).await, "banned", true),
            IdentityChange::Delete => (ask(call, Method::DELETE, &["users", id]).await, "deleted", true),
        };
        match reply? {
            Some(reply) if reply.json[field] != wanted => Err(reply.unexpected()),
            reply => Ok(reply.is_some()),
        }
    }

    async fn verified_address(&self, connection: &Connection<'_>, user: &Subject) -> Result<Option<String>> {
        let user = ask(connection, Method::GET, &["users", &user.id]).await?.map(|user| user.json).unwrap_or_default();
        let mut addresses = user["email_addresses"].as_array().into_iter().flatten();
        let primary = addresses.find(|address| address["id"] == user["primary_email_address_id"]);
        let verified = primary.filter(|address| address["verification"]["status"] == "verified");
        Ok(verified.and_then(|address| address["email_address"].as_str()).map(str::to_owned))
    }
}
