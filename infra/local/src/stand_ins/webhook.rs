//! A receiver of Standard Webhooks. A record's `id` is a subject's: the record is the reply to that
//! subject's export, and goes at their erasure.

use aws_lc_rs::hmac;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use super::behaviour::{Behaviour, find};
use super::call::{Answer, Call};

pub const BEHAVIOUR: Behaviour = Behaviour { authorises, answer, error, replays: false };

/// Shares no code with the sender, so that a mistake there shows here.
fn authorises(call: &Call, secret: &str) -> bool {
    let [id, timestamp, signatures] =
        ["webhook-id", "webhook-timestamp", "webhook-signature"].map(|name| call.header(name).unwrap_or(""));
    let signed = [id.as_bytes(), timestamp.as_bytes(), &call.body].join(&b'.');
    BASE64_STANDARD.decode(secret.trim_start_matches("whsec_")).is_ok_and(|key| {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &key);
        let mut tags =
            signatures.split(' ').filter_map(|entry| BASE64_STANDARD.decode(entry.strip_prefix("v1,")?).ok());
        tags.any(|tag| hmac::verify(&key, &signed, &tag).is_ok())
    })
}

fn answer(records: &mut Vec<Value>, call: &Call) -> Answer {
    let event = call.json();
    let (Some(kind), Some(id)) = (event["type"].as_str(), event["data"]["id"].as_str()) else {
        return error(400);
    };
    match kind {
        "export" => return Answer::new(200, find(records, id).map_or(json!({}), |record| record.clone())),
        "erased" => records.retain(|record| record["id"] != id),
        _ => {}
    }
    Answer::new(204, Value::Null)
}

fn error(status: u16) -> Answer {
    Answer::new(status, Value::Null)
}
