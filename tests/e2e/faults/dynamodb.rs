//! What DynamoDB does and a local engine does not: it throttles, collides, lags, and does half of a batch.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use axum::http::StatusCode;
use axum::response::IntoResponse;
use chrono::TimeDelta;
use offramp::retention::tally;
use offramp_tests::*;

use super::account::Data;
use super::crashes::RULE;
use super::rig::{Act, POLICY, Rig};

/// More than fit one transaction, so that they go by `BatchWriteItem`.
const DRAFTS: usize = 90;

/// The engine behind the proxy, for quirks that change a call or its reply.
#[derive(Clone)]
struct Engine(String);

impl Engine {
    async fn call(&self, call: &Call, body: &Value) -> Value {
        let mut headers = call.headers.clone();
        headers.remove("content-length");
        send(client().post(&self.0).headers(headers).body(body.to_string())).await.expect(200).json()
    }
}

async fn with_quirk<F>(rig: &Rig, quirk: impl Fn(Call, Engine) -> F + Send + Sync + 'static)
where
    F: Future<Output = Verdict> + Send + 'static,
{
    let engine = Engine(rig.app.var(DYNAMODB).to_owned());
    let proxy = Proxy::start(&engine.0.clone(), move |call| quirk(call, engine.clone())).await;
    rig.redeploy(&[(DYNAMODB, &proxy.url)]).await;
}

fn answer(status: StatusCode, body: Value) -> Verdict {
    Verdict::Answer((status, body.to_string()).into_response())
}

fn cancelled(call: &Call, reason: &str) -> Verdict {
    let mut reasons = vec![json!({"Code": "None"}); call.json()["TransactItems"].as_array().unwrap().len()];
    *reasons.last_mut().unwrap() = json!({ "Code": reason });
    answer(StatusCode::BAD_REQUEST, json!({"__type": "TransactionCanceledException", "CancellationReasons": reasons}))
}

/// Fails each call that `is_hit` picks the first time that it is made, and every other time after that.
async fn failing_once(is_hit: fn(&Call) -> bool, fail: fn(&Call) -> Verdict) {
    let rig = Rig::start(&format!("{POLICY}{RULE}")).await;
    let failed = Arc::new(Mutex::new(std::collections::HashSet::new()));
    let failures = Arc::new(AtomicUsize::new(0));
    let counter = failures.clone();
    with_quirk(&rig, move |call, _| {
        // The SDK writes maps in any order, and equal values are equal text once they are sorted.
        let mut body = call.json();
        body.sort_all_objects();
        let mut failed = failed.lock().unwrap();
        let fails = is_hit(&call) && !failed.remove(&body.to_string()) && failed.insert(body.to_string());
        counter.fetch_add(usize::from(fails), Ordering::Relaxed);
        std::future::ready(if fails { fail(&call) } else { Verdict::Pass })
    })
    .await;
    live_a_whole_life(&rig, DRAFTS).await;
    assert!(failures.load(Ordering::Relaxed) > 20);
}

/// Every request is done when it is answered, and exact.
async fn live_a_whole_life(rig: &Rig, drafts: usize) {
    let id = rig.sign_up().await;
    let more = (0..drafts).map(|n| json!({"pk": format!("NOTE#n-{id}"), "sk": format!("DRAFT#more{n}")}));
    rig.app.put_all("app", more).await;
    rig.app
        .put_all("events", (0..8).map(|n| json!({"id": format!("e{n}"), "kind": "login", "at": "2020-01-01"})))
        .await;

    let export = rig.app.user(&id).await.export().await.expect(200).json();
    let sizes = export["datasets"].as_object().unwrap().values().map(|rows| rows.as_array().unwrap().len());
    assert_eq!(Vec::from_iter(sizes), [1, 1, 1, drafts + 1, 1, 1]);
    assert_eq!(rig.act(Act::Delete, &id).await, 200);
    assert_eq!(rig.data(&id).await, Data::fresh().deleted(rig.now()));
    assert_eq!(rig.app.snapshot().await.mentioning("hidden").len(), drafts + 1);
    assert_eq!(rig.act(Act::Restore, &id).await, 200);
    assert_eq!(rig.data(&id).await, Data::fresh().restored());
    assert_eq!(rig.app.snapshot().await.mentioning("hidden").len(), 0);
    assert_eq!(rig.act(Act::Erase, &id).await, 200);
    rig.nightly().await.unwrap();

    let outcome = rig.outcome(&id).await;
    assert_eq!(outcome.data, Data::erased());
    assert_eq!(rig.app.snapshot().await.mentioning(&id).keys(), [format!("comments c-{id}")]);
    let events =
        "account_exported account_soft_deleted restore_started account_restored erasure_started account_erased";
    assert_eq!(outcome.audit.join(" "), events);
    assert!(!outcome.records.contains("JOURNAL"));
    assert_eq!((rig.mail(&id).len(), rig.hook_calls(&id).len()), (3, 4));
    let tallies = tally::read(&rig.operator, "old_events").await.unwrap();
    assert_eq!((rig.app.rows("events").await.len(), tallies.len(), tallies[0].rows), (0, 1, 8));
}

#[tokio::test]
async fn throttling_of_every_call_only_slows_things_down() {
    let throttle = |call: &Call| match call.operation() {
        "TransactWriteItems" => cancelled(call, "ThrottlingError"),
        "Query" => Verdict::Refuse("ThrottlingException"),
        _ => Verdict::Refuse("ProvisionedThroughputExceededException"),
    };
    failing_once(|_| true, throttle).await;
}

#[tokio::test]
async fn the_sdk_repeats_no_throttled_call_behind_the_pacers_back() {
    let (app, is_first) = (TestApp::builder().start().await, AtomicBool::new(true));
    let throttle_first = move |_| match is_first.swap(false, Ordering::Relaxed) {
        true => std::future::ready(Verdict::Refuse("ProvisionedThroughputExceededException")),
        false => std::future::ready(Verdict::Pass),
    };
    let proxy = app.intercept(DYNAMODB, throttle_first).await;
    app.admin("ana", "delete").await.expect(200);

    for call in proxy.calls() {
        assert_has(call.headers["amz-sdk-request"].to_str().unwrap(), "attempt=1;");
    }
    assert!(proxy.calls().len() > 1);
}

#[tokio::test]
async fn a_write_that_collides_with_a_transaction_is_made_again() {
    let collide = |call: &Call| match call.operation() {
        "TransactWriteItems" => cancelled(call, "TransactionConflict"),
        _ => Verdict::Refuse("TransactionConflictException"),
    };
    failing_once(Call::writes, collide).await;
}

#[tokio::test]
async fn a_write_that_is_repeated_because_its_reply_was_lost_counts_once() {
    failing_once(Call::writes, |_| Verdict::PassAndRefuse("RequestTimeout")).await;
}

#[tokio::test]
async fn what_a_batch_leaves_unprocessed_is_sent_again() {
    let rig = Rig::start(&format!("{POLICY}{RULE}")).await;
    let halved = Arc::new(Mutex::new(std::collections::BTreeSet::new()));
    let seen = halved.clone();
    with_quirk(&rig, move |call, engine| {
        let seen = seen.clone();
        async move {
            let (list, leftovers) = match call.operation() {
                "BatchWriteItem" => ("", "UnprocessedItems"),
                "BatchGetItem" => ("/Keys", "UnprocessedKeys"),
                _ => return Verdict::Pass,
            };
            let mut body = call.json();
            let table = body["RequestItems"].as_object().unwrap().keys().next().unwrap().clone();
            let (mut left, list) = (body["RequestItems"].clone(), format!("/{table}{list}"));
            let asked = body["RequestItems"].pointer_mut(&list).unwrap().as_array_mut().unwrap();
            if asked.len() == 1 {
                return Verdict::Pass;
            }
            *left.pointer_mut(&list).unwrap() = asked.split_off(asked.len() / 2).into();
            let mut reply = engine.call(&call, &body).await;
            reply[leftovers] = left;
            seen.lock().unwrap().insert(leftovers);
            answer(StatusCode::OK, reply)
        }
    })
    .await;
    live_a_whole_life(&rig, DRAFTS).await;
    assert_eq!(halved.lock().unwrap().len(), 2);
}

#[tokio::test]
async fn pages_that_are_short_or_empty_are_not_taken_for_the_last() {
    let rig = Rig::start(&format!("{POLICY}{RULE}")).await;
    let emptied = Arc::new(Mutex::new(std::collections::HashSet::new()));
    with_quirk(&rig, move |call, engine| {
        let emptied = emptied.clone();
        async move {
            if !matches!(call.operation(), "Query" | "Scan") {
                return Verdict::Pass;
            }
            let mut body = call.json();
            body.sort_all_objects();
            let start = body["ExclusiveStartKey"].clone();
            if !start.is_null() && emptied.lock().unwrap().insert(body.to_string()) {
                return answer(StatusCode::OK, json!({"Items": [], "LastEvaluatedKey": start}));
            }
            body["Limit"] = json!(body["Limit"].as_u64().unwrap_or(2).min(2));
            answer(StatusCode::OK, engine.call(&call, &body).await)
        }
    })
    .await;
    live_a_whole_life(&rig, 5).await;
}

/// While `is_lagging`, the index answers every query with these rows' keys.
async fn lag(rig: &Rig, index: &'static str, keys: Value) -> Arc<AtomicBool> {
    let is_lagging = Arc::new(AtomicBool::new(true));
    let switch = is_lagging.clone();
    with_quirk(rig, move |call, _| {
        let is_stale = call.json()["IndexName"] == index && is_lagging.load(Ordering::Relaxed);
        std::future::ready(if is_stale { answer(StatusCode::OK, json!({ "Items": keys })) } else { Verdict::Pass })
    })
    .await;
    switch
}

#[tokio::test]
async fn an_index_that_shows_a_row_which_has_changed_owner_or_gone_leads_to_neither() {
    let rig = Rig::start(POLICY).await;
    let id = rig.sign_up().await;
    let entry = |row: &str| json!({"id": {"S": row}, "author_id": {"S": id}});
    lag(&rig, "by_author", json!([entry("c-bystander"), entry("gone"), entry(&format!("c-{id}"))])).await;
    assert_lacks(&rig.app.user(&id).await.export().await.expect(200).text, "bystander");
    for act in [Act::Delete, Act::Erase] {
        assert_eq!(rig.act(act, &id).await, 200);
    }
    assert_eq!(rig.outcome(&id).await.data, Data::erased());
    assert_eq!(rig.app.rows("comments").await.len(), 2);
}

#[tokio::test]
async fn a_row_that_its_index_did_not_show_yet_goes_in_the_second_sweep() {
    let rig = Rig::start(POLICY).await;
    let (id, is_lagging) = (rig.sign_up().await, lag(&rig, "by_author", json!([])).await);
    assert_eq!(rig.act(Act::Erase, &id).await, 200);
    assert_eq!(rig.data(&id).await.0["comment"], Data::fresh().0["comment"]);
    is_lagging.store(false, Ordering::Relaxed);
    rig.skip(TimeDelta::days(1));
    rig.recover().await;
    let outcome = rig.outcome(&id).await;
    assert_eq!((outcome.data, outcome.audit.last().unwrap().as_str()), (Data::erased(), "late_rows_erased"));
}

#[tokio::test]
async fn our_own_index_can_delay_a_purge_but_cannot_start_one() {
    let rig = Rig::start(POLICY).await;
    let [due, restored] = rig.prepare(Act::Purge, 2).await.try_into().unwrap();
    assert_eq!(rig.act(Act::Restore, &restored).await, 200);
    let early = rig.prepare(Act::Restore, 1).await.remove(0);
    let entry = |id: &str| json!({"pk": {"S": format!("SUBJECT#{}", rig.reference(id))}, "sk": {"S": "JOB#data"}, "due_at": {"N": "1"}});
    let is_lagging = lag(&rig, "due", json!([entry(&restored), entry(&early)])).await;
    rig.nightly().await.unwrap();
    assert_eq!(rig.data(&restored).await, Data::fresh().restored());
    assert_eq!(rig.data(&early).await, Data::fresh().deleted(rig.now()));
    assert_eq!(rig.app.state_of(&due).await, "deleted");
    is_lagging.store(false, Ordering::Relaxed);
    rig.recover().await;
    assert_eq!(rig.data(&due).await, Data::erased());
}

#[tokio::test]
async fn a_limit_that_has_expired_and_is_still_in_the_table_limits_nothing() {
    let rig = Rig::start(POLICY).await;
    let id = rig.sign_up().await;
    assert_eq!([rig.act(Act::Export, &id).await, rig.act(Act::Export, &id).await], [200, 429]);
    rig.skip(TimeDelta::hours(1));
    let bucket = rig.app.state().await.into_iter().find(|item| item["sk"] == "LIMIT").unwrap();
    assert_eq!(bucket["ttl"], rig.now().timestamp());
    assert_eq!([rig.act(Act::Export, &id).await, rig.act(Act::Export, &id).await], [200, 429]);
}
