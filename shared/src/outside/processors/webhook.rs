//! Standard Webhooks, for every other system.

use aws_lc_rs::hmac;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;
use serde_json::value::RawValue;

use super::http::{Reply, send};
use super::{Call, Event};
use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::{Time, rfc3339};
use crate::base::{Error, Result, Subject};
use crate::policy::{Processor, Secret, WebhookEvent};
use crate::rules::Deletion;

const SHORTEST_KEY: usize = 24;

pub fn signing_key(secret: &Secret) -> Result<Vec<u8>, String> {
    let encoded = secret.0.strip_prefix("whsec_").unwrap_or(&secret.0);
    BASE64_STANDARD.decode(encoded).ok().filter(|key| key.len() >= SHORTEST_KEY).ok_or_else(|| {
        format!("write whsec_ and the base64 of {SHORTEST_KEY} or more random bytes: `openssl rand -base64 32`")
    })
}

/// The value of the `webhook-signature` header.
pub fn signature(key: &[u8], id: &str, timestamp: i64, body: &str) -> String {
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), format!("{id}.{timestamp}.{body}").as_bytes());
    format!("v1,{}", BASE64_STANDARD.encode(tag))
}

pub(super) fn name_of(event: Event) -> WebhookEvent {
    match event {
        Event::Deleted | Event::Closing | Event::DayZeroDone => WebhookEvent::Deleted,
        Event::Restored => WebhookEvent::Restored,
        Event::Erased => WebhookEvent::Erased,
    }
}

struct Message<'a> {
    id: &'a str,
    event: WebhookEvent,
    at: Time,
    subject: &'a Subject,
    deletion: Option<Deletion>,
}

pub(super) async fn tell(call: &Call<'_>) -> Result<&'static str> {
    let notice = call.notice;
    let (event, subject) = (name_of(notice.event), &notice.identity.subject);
    let reply = post(
        call.app,
        call.processor,
        Message { id: &notice.id, event, at: notice.at, subject, deletion: notice.deletion },
    )
    .await?;
    match reply.status {
        410 => Ok("not told, since the endpoint answered 410 Gone"),
        _ => reply.success().map(|_| "told"),
    }
}

/// What the system holds on the subject, exactly as it sent it. `None` if it has nothing to add.
pub(crate) async fn export(app: &Offramp, processor: &Processor, subject: &Subject) -> Result<Option<Box<RawValue>>> {
    let id = &random_id()?;
    let reply =
        post(app, processor, Message { id, event: WebhookEvent::Export, at: app.clock.now(), subject, deletion: None })
            .await?;
    if reply.status == 410 {
        return Ok(None);
    }
    let reply = reply.success()?;
    match crate::base::text::decode(&reply.bytes) {
        Ok(text) if text.trim().is_empty() => Ok(None),
        text => text.ok().and_then(|text| RawValue::from_string(text).ok()).map(Some).ok_or_else(|| reply.unexpected()),
    }
}

async fn post(app: &Offramp, processor: &Processor, message: Message<'_>) -> Result<Reply> {
    let misconfigured =
        |help: String| Error::Config(format!("the secret of [processors.{}] is wrong: {help}", processor.name));
    let key = signing_key(processor.secret.as_ref().unwrap_or(&Secret(String::new()))).map_err(misconfigured)?;
    let data = json!({"kind": message.subject.kind, "id": message.subject.id, "deletion": message.deletion});
    let body = json!({"type": message.event, "timestamp": rfc3339(message.at), "data": data}).to_string();
    // The receiver holds this against its own clock, whatever ours says.
    let (id, timestamp) = (format!("msg_{}", message.id), chrono::Utc::now().timestamp());
    let request = (app.http()?.post(processor.url.as_deref().unwrap_or_default()))
        .header("content-type", "application/json")
        .header("webhook-id", &id)
        .header("webhook-timestamp", timestamp)
        .header("webhook-signature", signature(&key, &id, timestamp, &body));
    send(&format!("the webhook `{}`", processor.name), request.body(body)).await
}
