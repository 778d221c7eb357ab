//! What stands in front of the embedded DynamoDB: a delay, counters, and if asked the limit on each partition.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::Result;
use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use crate::partitions::Partitions;

pub const DELAY: Duration = Duration::from_millis(10);
const READS: [&str; 4] = ["GetItem", "BatchGetItem", "Query", "Scan"];

#[derive(Debug, Clone, Copy, Default)]
pub struct Counters {
    pub calls: u64,
    pub reads: u64,
    /// Pages of scans.
    pub scans: u64,
    /// The longest chain of calls in which each began after the one before had ended.
    pub in_turn: u64,
    /// Round trips to PostgreSQL, and the size of its answers.
    pub statements: u64,
    pub sql_bytes: usize,
    /// Calls of which any part was refused.
    pub throttled: u64,
    /// As the engine works them out, indexes included. Only while [`Settings::meters`].
    pub read_units: f64,
    pub write_units: f64,
}

#[derive(Default)]
pub struct Settings {
    pub delay: Duration,
    pub partitions: Option<Partitions>,
    pub meters: bool,
    pub counters: Counters,
}

pub struct Front {
    engine: String,
    client: reqwest::Client,
    settings: Mutex<Settings>,
}

impl Front {
    /// Gives its URL too.
    pub async fn start(engine: String) -> Result<(Arc<Self>, String)> {
        let client = reqwest::Client::builder().no_proxy().build()?;
        let front = Arc::new(Self { engine, client, settings: Mutex::default() });
        let router = Router::new().fallback(answer).layer(DefaultBodyLimit::disable()).with_state(front.clone());
        Ok((front, offramp_tests::serve(router).await))
    }

    pub fn settings(&self) -> MutexGuard<'_, Settings> {
        self.settings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub async fn delay(&self) {
        let delay = self.settings().delay;
        if !delay.is_zero() {
            tokio::time::sleep(delay).await;
        }
    }

    async fn pass(&self, mut headers: HeaderMap, body: Bytes) -> Result<(StatusCode, Bytes)> {
        headers.remove(header::CONTENT_LENGTH);
        let reply = self.client.post(&self.engine).headers(headers).body(body).send().await?;
        Ok((reply.status(), reply.bytes().await?))
    }

    async fn handle(&self, headers: HeaderMap, body: Bytes) -> Result<(StatusCode, Bytes)> {
        let target = headers.get("x-amz-target").map_or(Ok(""), |target| target.to_str())?;
        let operation = target.rsplit('.').next().unwrap_or_default().to_owned();
        let is_read = READS.contains(&operation.as_str());
        let (earlier, meters, is_limited) = {
            let mut settings = self.settings();
            settings.counters.calls += 1;
            settings.counters.reads += u64::from(is_read);
            settings.counters.scans += u64::from(operation == "Scan");
            (settings.counters.in_turn, settings.meters, settings.partitions.is_some() && !is_read)
        };
        self.delay().await;
        let reply = match (meters, is_limited) {
            (true, _) => self.metered(headers, serde_json::from_slice(&body)?, is_read).await,
            (_, true) => self.limited(headers, serde_json::from_slice(&body)?).await,
            _ => self.pass(headers, body).await,
        };
        let counters = &mut self.settings().counters;
        counters.in_turn = counters.in_turn.max(earlier + 1);
        reply
    }

    async fn metered(&self, headers: HeaderMap, mut request: Value, is_read: bool) -> Result<(StatusCode, Bytes)> {
        request["ReturnConsumedCapacity"] = json!("INDEXES");
        let (status, body) = self.pass(headers, request.to_string().into()).await?;
        let consumed = &serde_json::from_slice::<Value>(&body)?["ConsumedCapacity"];
        let tables = consumed.as_array().map_or(std::slice::from_ref(consumed), Vec::as_slice);
        let units: f64 = tables.iter().filter_map(|table| table["CapacityUnits"].as_f64()).sum();
        let counters = &mut self.settings().counters;
        *if is_read { &mut counters.read_units } else { &mut counters.write_units } += units;
        Ok((status, body))
    }

    async fn limited(&self, headers: HeaderMap, mut request: Value) -> Result<(StatusCode, Bytes)> {
        let verdict = self.settings().partitions.as_mut().map_or(Some(json!({})), |it| it.admit(&mut request));
        let is_whole = verdict == Some(json!({}));
        self.settings().counters.throttled += u64::from(!is_whole);
        let Some(unprocessed) = verdict else {
            let refusal = json!({"__type": "ProvisionedThroughputExceededException"});
            return Ok((StatusCode::BAD_REQUEST, refusal.to_string().into()));
        };
        let (status, body) = self.pass(headers, request.to_string().into()).await?;
        let is_as_it_came = is_whole || !status.is_success();
        Ok((status, if is_as_it_came { body } else { json!({ "UnprocessedItems": unprocessed }).to_string().into() }))
    }
}

async fn answer(State(front): State<Arc<Front>>, headers: HeaderMap, body: Bytes) -> Response {
    match front.handle(headers, body).await {
        Ok((status, body)) => (status, [(header::CONTENT_TYPE, "application/x-amz-json-1.0")], body).into_response(),
        Err(error) => (StatusCode::BAD_GATEWAY, format!("{error:#}")).into_response(),
    }
}
