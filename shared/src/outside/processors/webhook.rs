//! Sends events to any other system as signed Standard Webhooks.

use async_trait::async_trait;
use aws_lc_rs::hmac;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;
use serde_json::value::RawValue;

use super::adapter::{Adapter, Call};
use super::connection::Connection;
use super::event::{Event, Notice, Outcome};
use crate::base::keys::random_id;
use crate::base::time::{Time, rfc3339};
use crate::base::{Error, Result, Subject, text};
use crate::model::secret::signing_key;
use crate::model::{Secret, WebhookEvent};
use crate::outside::reply::Reply;
use crate::rules::Deletion;

/// Returns the value of the `webhook-signature` header.
pub fn signature(key: &[u8], id: &str, timestamp: i64, body: &str) -> String {
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), format!("{id}.{timestamp}.{body}").as_bytes());
    format!("v1,{}", BASE64_STANDARD.encode(tag))
}

/// Returns the webhook's name for the event, or `None` if webhooks are not told about it.
fn name_of(event: Event) -> Option<WebhookEvent> {
    match event {
        Event::Deleted | Event::Closing => Some(WebhookEvent::Deleted),
        Event::Restored => Some(WebhookEvent::Restored),
        Event::Erased => Some(WebhookEvent::Erased),
        Event::DayZeroDone => None,
    }
}

struct Message<'a> {
    id: &'a str,
    event: WebhookEvent,
    at: Time,
    subject: &'a Subject,
    deletion: Option<Deletion>,
}

pub struct Webhook<'a> {
    pub events: &'a [WebhookEvent],
}

#[async_trait]
impl Adapter for Webhook<'_> {
    fn intent(&self, event: Event) -> Option<&'static str> {
        self.events.contains(&name_of(event)?).then_some("call the webhook")
    }

    fn destroys(&self, event: Event) -> bool {
        event == Event::Erased
    }

    async fn act(&self, call: &Call<'_>, _: &mut Outcome) -> Result<&'static str> {
        let Notice { id, event, at, identity, deletion, .. } = call.notice;
        let Some(event) = name_of(*event) else {
            return Ok("nothing to do");
        };
        let message = Message { id, event, at: *at, subject: &identity.subject, deletion: *deletion };
        let reply = post(call, message).await?;
        match reply.status {
            410 => Ok("not told, since the endpoint answered 410 Gone"),
            200..300 => Ok("told"),
            _ => Err(reply.error()),
        }
    }

    /// Returns the JSON exactly as the receiver sent it.
    async fn export(&self, connection: &Connection<'_>, subject: &Subject) -> Result<Option<Box<RawValue>>> {
        let id = &random_id()?;
        let event = WebhookEvent::Export;
        if !self.events.contains(&event) {
            return Ok(None);
        }
        let reply =
            post(connection, Message { id, event, at: connection.clients.clock.now(), subject, deletion: None })
                .await?;
        if reply.status == 410 {
            return Ok(None);
        }
        let reply = reply.success()?;
        match text::decode(&reply.bytes) {
            Ok(text) if text.trim().is_empty() => Ok(None),
            text => {
                text.ok().and_then(|text| RawValue::from_string(text).ok()).map(Some).ok_or_else(|| reply.unexpected())
            }
        }
    }
}

async fn post(connection: &Connection<'_>, message: Message<'_>) -> Result<Reply> {
    let Connection { endpoint, clients, .. } = connection;
    let misconfigured =
        |help: String| Error::Config(format!("the secret of [processors.{}] is wrong: {help}", endpoint.name));
    let key = signing_key(endpoint.secret.unwrap_or(&Secret(String::new()))).map_err(misconfigured)?;
    let data = json!({"kind": message.subject.kind, "id": message.subject.id, "deletion": message.deletion});
    let body = json!({"type": message.event, "timestamp": rfc3339(message.at), "data": data}).to_string();
    let id = format!("msg_{}", message.id);
    // The receiver compares the timestamp with its own clock, so this is the real time and not the deployment's clock.
    let timestamp = chrono::Utc::now().timestamp();
    let request = (clients.http.client()?.post(endpoint.url.unwrap_or_default()))
        .header("content-type", "application/json")
        .header("webhook-id", &id)
        .header("webhook-timestamp", timestamp)
        .header("webhook-signature", signature(&key, &id, timestamp, &body));
    connection.send(&format!("the webhook `{}`", endpoint.name), request.body(body)).await
}
