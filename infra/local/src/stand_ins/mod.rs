//! Stand-ins for the outside systems that a policy can name. They answer as the real ones are
//! documented to, and can be seeded, inspected and made to fail.

mod account;
mod behaviour;
mod call;
mod clerk;
mod cognito;
pub(crate) mod described;
mod loops;
mod polar;
mod stripe;
mod supabase;
mod vendor;
mod webhook;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

pub use account::Mishap;
use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
pub use call::{Answer, Call};
use offramp::policy::{Policy, PolicyFile, Service};
use offramp::time::Clock;
use serde_json::Value;
pub use vendor::Vendor;

use self::account::Account;
use crate::lock::locked;

#[derive(Clone)]
pub struct StandIns {
    world: Arc<Mutex<World>>,
    clock: Clock,
}

#[derive(Default)]
struct World {
    accounts: BTreeMap<Vendor, Account>,
    calls: Vec<Call>,
}

impl StandIns {
    /// The policy's keys and user pools are the only valid ones.
    pub(crate) fn new(policy: &Policy, clock: Clock) -> Self {
        let stand_ins = Self { world: Arc::default(), clock };
        for processor in &policy.processors {
            let credential = match &processor.service {
                Service::Cognito { user_pool, .. } => Some(user_pool.clone()),
                _ => processor.secret.as_ref().map(|secret| secret.0.clone()),
            };
            if let Some(vendor) = Vendor::named(processor.service.name()) {
                stand_ins.account(vendor, |account| account.credentials.extend(credential));
            }
        }
        stand_ins
    }

    pub(crate) fn router(&self, policy: &PolicyFile) -> Router {
        Router::new().fallback(receive).with_state(self.clone()).merge(clerk::router()).merge(described::router(policy))
    }

    /// Adds users, subscriptions or contacts, each an object with an `id`.
    pub fn seed(&self, vendor: Vendor, records: impl IntoIterator<Item = Value>) {
        self.account(vendor, |account| account.records.extend(records));
    }

    pub fn records(&self, vendor: Vendor) -> Vec<Value> {
        self.account(vendor, |account| account.records.clone())
    }

    pub fn record(&self, vendor: Vendor, id: &str) -> Option<Value> {
        self.records(vendor).into_iter().find(|record| record["id"] == id)
    }

    /// Every call to any of them, oldest first.
    pub fn calls(&self) -> Vec<Call> {
        locked(&self.world).calls.clone()
    }

    pub fn calls_to(&self, vendor: Vendor) -> Vec<Call> {
        self.calls().into_iter().filter(|call| call.vendor == vendor).collect()
    }

    /// While it is down, every call gets a 503.
    pub fn set_down(&self, vendor: Vendor, is_down: bool) {
        self.account(vendor, |account| account.is_down = is_down);
    }

    /// Befalls the next call whose [`Call::operation`] this is. Several are used up in order.
    pub fn plan(&self, vendor: Vendor, operation: &str, mishap: Mishap) {
        self.account(vendor, |account| account.mishaps.push((operation.to_owned(), mishap)));
    }

    fn account<T>(&self, vendor: Vendor, with: impl FnOnce(&mut Account) -> T) -> T {
        with(locked(&self.world).accounts.entry(vendor).or_default())
    }
}

async fn receive(State(stand_ins): State<StandIns>, request: Parts, body: Bytes) -> Response {
    let Some(mut call) = Call::read(request, body, stand_ins.clock.now()) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let answer = stand_ins.account(call.vendor, |account| account.answer(&call));
    call.answered = answer.as_ref().map(|answer| answer.status);
    locked(&stand_ins.world).calls.push(call);
    match answer {
        Some(answer) => answer.into_response(),
        None => std::future::pending().await,
    }
}
