//! Plays SQS and its Lambda trigger. Messages are only nudges, so none is kept across a restart.

use std::collections::VecDeque;
use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use s3s::crypto::{Checksum, Md5};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::watch;

use crate::config::{ACCOUNT, QUEUE, REGION};
use crate::functions::{Function, Functions};

/// After this many, SQS would move the message to the dead-letter queue.
const MOST_DELIVERIES: u32 = 3;
const LARGEST_BATCH: usize = 10;

#[derive(Default)]
pub struct Queue {
    state: watch::Sender<Contents>,
}

#[derive(Default)]
struct Contents {
    waiting: VecDeque<Message>,
    in_flight: usize,
    ever_sent: u64,
    held: bool,
}

struct Message {
    id: u64,
    body: String,
    deliveries: u32,
}

impl Queue {
    /// While held, messages wait, and nothing waits for them.
    pub fn hold(&self, held: bool) {
        self.state.send_modify(|queue| queue.held = held);
    }

    /// The bodies of the messages that wait.
    pub fn waiting(&self) -> Vec<String> {
        self.state.borrow().waiting.iter().map(|message| message.body.clone()).collect()
    }

    /// Loses every message that waits.
    pub fn clear(&self) {
        self.state.send_modify(|queue| queue.waiting.clear());
    }

    /// Returns when no worker runs and none is about to.
    pub async fn drained(&self) {
        self.until(|queue| queue.in_flight == 0 && (queue.held || queue.waiting.is_empty())).await;
    }

    pub(crate) fn router(self: &Arc<Self>) -> Router {
        Router::new().fallback(post(receive)).with_state(self.clone())
    }

    /// One worker, which takes messages as they come.
    pub(crate) async fn pump(&self, functions: &Functions) {
        loop {
            self.until(|queue| !queue.held && !queue.waiting.is_empty()).await;
            self.deliver_one(functions).await;
        }
    }

    pub(crate) async fn deliver_one(&self, functions: &Functions) -> bool {
        let mut taken = None;
        self.state.send_modify(|queue| {
            taken = queue.waiting.pop_front();
            queue.in_flight += usize::from(taken.is_some());
        });
        let Some(mut message) = taken else {
            return false;
        };
        message.deliveries += 1;
        let failed = match functions.invoke(Function::Worker, message.event()).await {
            Ok(answer) => answer["batchItemFailures"].as_array().is_some_and(|failures| !failures.is_empty()),
            Err(error) => {
                tracing::error!("worker failed: {error:#}");
                true
            }
        };
        self.state.send_modify(|queue| {
            queue.in_flight -= 1;
            if failed && message.deliveries < MOST_DELIVERIES {
                queue.waiting.push_back(message);
            } else if failed {
                tracing::warn!("a message failed {MOST_DELIVERIES} times; its job is left to the worker's timer");
            }
        });
        true
    }

    async fn until(&self, holds: impl Fn(&Contents) -> bool) {
        let mut state = self.state.subscribe();
        while !holds(&state.borrow_and_update()) && state.changed().await.is_ok() {}
    }

    fn send(&self, Entry { id: entry_id, message_body: body }: Entry) -> Value {
        let digest = hex::encode(Md5::checksum(body.as_bytes()));
        let mut id = 0;
        self.state.send_modify(|queue| {
            queue.ever_sent += 1;
            id = queue.ever_sent;
            queue.waiting.push_back(Message { id, body, deliveries: 0 });
        });
        json!({ "Id": entry_id, "MessageId": id.to_string(), "MD5OfMessageBody": digest })
    }
}

impl Message {
    fn event(&self) -> Value {
        json!({ "Records": [{
            "messageId": self.id.to_string(),
            "receiptHandle": format!("{}-{}", self.id, self.deliveries),
            "body": self.body,
            "attributes": { "ApproximateReceiveCount": self.deliveries.to_string() },
            "messageAttributes": {},
            "eventSource": "aws:sqs",
            "eventSourceARN": format!("arn:aws:sqs:{REGION}:{ACCOUNT}:{QUEUE}"),
            "awsRegion": REGION,
        }] })
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Entry {
    id: Option<String>,
    message_body: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Batch {
    entries: Vec<Entry>,
}

async fn receive(State(queue): State<Arc<Queue>>, headers: HeaderMap, body: Bytes) -> Response {
    let target = headers.get("x-amz-target").and_then(|target| target.to_str().ok());
    let answer = match target.and_then(|target| target.strip_prefix("AmazonSQS.")) {
        Some("SendMessage") => {
            serde_json::from_slice(&body).map(|entry| queue.send(entry)).map_err(|_| "InvalidParameterValue")
        }
        Some("SendMessageBatch") => match serde_json::from_slice(&body) {
            Ok(Batch { entries }) if entries.is_empty() => Err("EmptyBatchRequest"),
            Ok(Batch { entries }) if entries.len() > LARGEST_BATCH => Err("TooManyEntriesInBatchRequest"),
            Ok(Batch { entries }) => {
                let sent: Vec<Value> = entries.into_iter().map(|entry| queue.send(entry)).collect();
                Ok(json!({ "Successful": sent, "Failed": [] }))
            }
            Err(_) => Err("InvalidParameterValue"),
        },
        _ => Err("UnsupportedOperation"),
    };
    let (status, body) = match answer {
        Ok(body) => (StatusCode::OK, body),
        Err(code) => (StatusCode::BAD_REQUEST, json!({ "__type": format!("com.amazonaws.sqs#{code}") })),
    };
    (status, [(CONTENT_TYPE, "application/x-amz-json-1.0")], body.to_string()).into_response()
}
