//! A stack in which nothing happens by itself, and every outside call passes the saboteur.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::http::HeaderMap;
use axum::{Json, Router};
use chrono::TimeDelta;
use offramp::holds::{self, Scope};
use offramp::state::{audit, partition_of};
use offramp::time::{Clock, Time, next_purge, parse_text};
use offramp::{Offramp, Subject};
use offramp_tests::*;

use super::account::Data;
use super::saboteur::{Count, Saboteur};
use super::sql_proxy;

pub const POLICY: &str = include_str!("policy.toml");
pub const GRACE: TimeDelta = TimeDelta::days(30);
/// Longer than a lease, and than the first wait after a failure.
pub const A_WHILE: TimeDelta = TimeDelta::minutes(5);
const BYSTANDER: &str = "bystander";

pub struct Rig {
    pub app: TestApp,
    pub store: Store,
    pub saboteur: Saboteur,
    /// As the command line has it, without the cost of a process for each use. Its calls pass no proxy.
    pub operator: Offramp,
    now: Arc<Mutex<Time>>,
    proxies: Vec<(&'static str, String)>,
    /// The `webhook-id` and body of each call that reached the webhook.
    hooks: Arc<Mutex<Vec<(String, Value)>>>,
    accounts: AtomicUsize,
}

/// One invocation of a function.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Act {
    Delete,
    Restore,
    Export,
    /// The worker's part of an export that goes by mail.
    ExportJob,
    Erase,
    Purge,
}

/// All that has come of one account.
#[derive(Debug, PartialEq)]
pub struct Outcome {
    pub state: String,
    pub data: Data,
    pub audit: Vec<String>,
    /// In order. A repeat, which has the same id, is left out.
    pub hooks: Vec<String>,
    /// The subjects of the mail. A mail whose reply is lost is sent again.
    pub mail: BTreeSet<String>,
    /// The sorts of item that the state table has on it.
    pub records: BTreeSet<String>,
}

impl Rig {
    pub async fn start(policy: &str) -> Self {
        Self::on(Store::DynamoDb, policy).await
    }

    pub async fn on(store: Store, policy: &str) -> Self {
        let (saboteur, hooks) = (Saboteur::default(), Arc::<Mutex<Vec<_>>>::default());
        let received = hooks.clone();
        let receive = async move |headers: HeaderMap, Json(body): Json<Value>| {
            received.lock().unwrap().push((headers["webhook-id"].to_str().unwrap().to_owned(), body));
        };
        let hook = saboteur.proxy(&serve(Router::new().fallback(receive)).await).await;
        let app = store.app(policy, include_str!("schema.sql")).variable("HOOK_URL", &hook).start().await;
        app.stack.queue().hold(true);
        let mut proxies = Vec::new();
        for endpoint in [DYNAMODB, S3, "AWS_ENDPOINT_URL_SES", "AWS_ENDPOINT_URL_SQS"] {
            proxies.push((endpoint, saboteur.proxy(app.var(endpoint)).await));
        }
        if store == Store::Postgres {
            proxies.push((DATABASE_URL, sql_proxy::start(&saboteur, app.var(DATABASE_URL)).await));
        }
        let now = Arc::new(Mutex::new(app.stack.now()));
        let reading = now.clone();
        let clock = Clock::from_fn(move || *reading.lock().unwrap());
        let operator = Offramp::connect(&app.stack.env().clone().into_iter().collect(), clock).await.unwrap();
        let rig = Self { app, store, saboteur, operator, now, proxies, hooks, accounts: AtomicUsize::new(0) };
        rig.redeploy(&[]).await;
        Data::fresh().write(&rig.app, BYSTANDER).await;
        rig
    }

    pub async fn redeploy(&self, changes: &[(&str, &str)]) {
        let proxies = self.proxies.iter().map(|(endpoint, url)| (*endpoint, url.as_str()));
        self.app.stack.redeploy(proxies.chain(changes.iter().copied())).await.unwrap();
    }

    pub async fn change_policy(&self, text: &str) {
        self.redeploy(&[("OFFRAMP_POLICY", &self.app.write("changed.toml", text))]).await;
    }

    pub async fn sign_up(&self) -> String {
        let id = format!("u{:05}", self.accounts.fetch_add(1, Ordering::Relaxed));
        Data::fresh().write(&self.app, &id).await;
        id
    }

    /// New accounts, each ready for the act.
    pub async fn prepare(&self, act: Act, count: usize) -> Vec<String> {
        let mut ids = Vec::new();
        for _ in 0..count {
            let id = self.sign_up().await;
            match act {
                Act::Restore | Act::Purge => assert_eq!(self.act(Act::Delete, &id).await, 200),
                Act::ExportJob => {
                    self.app.stack.set_deadline(Some(Duration::ZERO));
                    assert_eq!(self.act(Act::Export, &id).await, 202);
                    self.app.stack.set_deadline(None);
                }
                Act::Delete | Act::Export | Act::Erase => {}
            }
            ids.push(id);
        }
        if act == Act::Purge {
            self.skip_to(next_purge(self.now() + GRACE));
        }
        ids
    }

    /// The act on an account of its own, undisturbed: the account, and the calls that it took.
    pub async fn rehearse(&self, act: Act) -> (String, Count) {
        // The first time, a function also reads the catalog.
        if self.store == Store::Postgres && act != Act::ExportJob {
            self.act(act, &self.prepare(act, 1).await[0]).await;
        }
        let id = self.prepare(act, 1).await.remove(0);
        let (status, count) = self.saboteur.count(self.act(act, &id)).await;
        assert_eq!(status, 200);
        (id, count)
    }

    /// Gives the status of the answer.
    pub async fn act(&self, act: Act, id: &str) -> u16 {
        match act {
            Act::Delete => self.app.user(id).await.delete().await.status,
            Act::Export => self.app.user(id).await.export().await.status,
            Act::Restore => self.app.admin(id, "restore").await.status,
            Act::Erase => self.app.admin(id, "erase").await.status,
            Act::ExportJob | Act::Purge => self.wake(id).await,
        }
    }

    /// Hands the worker a message about the account. 503 if it asks for that message again.
    pub async fn wake(&self, id: &str) -> u16 {
        let event = json!({"Records": [{"messageId": "1", "body": partition_of(&self.reference(id))}]});
        let answer = self.app.stack.invoke(Function::Worker, event).await.unwrap();
        if answer["batchItemFailures"] == json!([]) { 200 } else { 503 }
    }

    pub async fn nightly(&self) -> Option<Value> {
        self.app.stack.invoke(Function::NightlyPurge, json!({})).await.ok()
    }

    /// Loses every message, so that the worker's timer alone must find what is left.
    pub async fn recover(&self) {
        self.app.stack.queue().clear();
        self.skip(A_WHILE);
        self.app.stack.invoke(Function::Worker, json!({})).await.unwrap();
        while self.app.stack.deliver_one().await {}
    }

    pub fn now(&self) -> Time {
        self.app.stack.now()
    }

    pub fn skip(&self, time: TimeDelta) {
        self.skip_to(self.now() + time);
    }

    pub fn skip_to(&self, time: Time) {
        self.app.stack.skip_to(time).unwrap();
        *self.now.lock().unwrap() = time;
    }

    pub async fn hold(&self, id: &str) {
        holds::place(&self.operator, Scope::Subject(user(id)), "A dispute", "tester", false).await.unwrap();
    }

    pub async fn lift(&self, id: &str) {
        holds::lift(&self.operator, Scope::Subject(user(id)), "tester").await.unwrap();
    }

    pub fn reference(&self, id: &str) -> String {
        self.operator.reference(&user(id))
    }

    pub async fn data(&self, id: &str) -> Data {
        Data::read(&self.app, self.store, id).await
    }

    /// The names of its events. The chain must be whole.
    pub async fn audit(&self, id: &str) -> Vec<String> {
        let trail = audit::trail(&self.operator, &self.reference(id)).await.unwrap();
        assert_eq!(trail.faults, [""; 0]);
        trail.events.into_iter().map(|event| event.event).collect()
    }

    /// Each call's id and event, repeats included.
    pub fn hook_calls(&self, id: &str) -> Vec<(String, String)> {
        let hooks = self.hooks.lock().unwrap();
        let own = hooks.iter().filter(|(_, body)| body["data"]["id"] == id);
        own.map(|(message, body)| (message.clone(), body["type"].as_str().unwrap().to_owned())).collect()
    }

    pub fn mail(&self, id: &str) -> Vec<Mail> {
        self.app.mail_to(&format!("{id}@example.com"))
    }

    pub async fn outcome(&self, id: &str) -> Outcome {
        self.outcomes(&[id.to_owned()]).await.remove(0)
    }

    /// Also asserts that the bystander is untouched.
    pub async fn outcomes(&self, ids: &[String]) -> Vec<Outcome> {
        assert_eq!(self.data(BYSTANDER).await, Data::fresh());
        let (items, mut outcomes) = (self.app.state().await, Vec::new());
        let sort_of = |key: &Value| key.as_str().unwrap().split('#').next().unwrap().to_owned();
        for id in ids {
            let (reference, mut seen) = (self.reference(id), BTreeSet::new());
            let own = items.iter().filter(|item| item["pk"].as_str().unwrap().contains(&reference));
            let tombstone = own.clone().find(|item| item["sk"] == "TOMBSTONE");
            let records = own.map(|item| match sort_of(&item["pk"]).as_str() {
                "SUBJECT" if item["sk"] == "JOB#data" => "JOB#data".to_owned(),
                "SUBJECT" => sort_of(&item["sk"]),
                other => other.to_owned(),
            });
            let hooks = self.hook_calls(id).into_iter().filter(|(message, _)| seen.insert(message.clone()));
            outcomes.push(Outcome {
                state: tombstone.map_or("active", |it| it["state"].as_str().unwrap()).to_owned(),
                data: self.data(id).await,
                audit: self.audit(id).await,
                hooks: hooks.map(|(_, event)| event).collect(),
                mail: self.mail(id).into_iter().map(|mail| mail.subject).collect(),
                records: records.collect(),
            });
        }
        outcomes
    }
}

pub fn user(id: &str) -> Subject {
    Subject::new("user", id).unwrap()
}

pub fn start() -> Time {
    parse_text(START).unwrap()
}
