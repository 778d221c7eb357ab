//! `kind = "http"`.

use std::sync::atomic::{AtomicUsize, Ordering};

use futures::FutureExt;
use offramp_tests::*;

use super::{app_with, failure, lines, outcome};
use crate::untidy::{policy, says, start};

const CRM: &str = r#"
[processors.crm]
kind = "http"
secret = "${CRM_KEY}"
headers = { Authorization = "Bearer {secret}" }
on_delete = { method = "POST", url = "https://crm.example/pause?id={user.id}", body = { who = "{user.id}" } }

[processors.crm.on_erase]
method = "DELETE"
url = "https://crm.example/contacts/{user.email}"
gone = { status = 404, body = { name = "not_found" } }
"#;

const LOOKUP: &str = r#"
[processors.crm]
kind = "http"

[processors.crm.on_erase]
method = "DELETE"
url = "https://crm.example/contacts/{found}"
lookup = { method = "GET", url = "https://crm.example/find?q={user.id}", ids = "data[].id", matching = { user = "{user.id}" }, most = 3 }
"#;

#[tokio::test]
async fn each_value_is_escaped_for_its_place() {
    let crm = Proxy::answering(|_| (200, json!({}))).await;
    let (app, id) = (app_with(CRM, &crm.url).await, "a&b=\"../c\"");
    app.put("users", json!({"id": id, "email": "x/../y?z@example.org"})).await;
    app.operate(&["erase", id]).await;
    assert_eq!(lines(&crm), ["POST /pause?id=a%26b%3D%22..%2Fc%22", "DELETE /contacts/x%2F..%2Fy%3Fz%40example.org"]);
    assert_eq!(crm.calls()[0].json(), json!({"who": id}));
    assert_eq!(crm.calls()[1].headers["authorization"], format!("Bearer {}", app.var("CRM_KEY")));
    assert_eq!(outcome(&app, id, "crm").await, "done");
}

#[tokio::test]
async fn a_404_is_gone_only_with_the_services_own_body() {
    let crm = Proxy::answering(|call| match call.uri.path() {
        "/pause" => (200, json!({})),
        path => (404, if path.contains("ida") { json!({"name": "not_found"}) } else { json!({}) }),
    })
    .await;
    let app = app_with(CRM, &crm.url).await;
    app.admin("ida", "erase").await.expect(200);
    assert_eq!(outcome(&app, "ida", "crm").await, "the service has no such record");
    assert_eq!(app.admin("max", "erase").await.expect(202).json()["state"], "erasing");
    assert_has(&failure(&app, "max", "crm").await.unwrap(), "HTTP 404");
}

#[tokio::test]
async fn it_waits_for_a_hold_and_is_not_called_for_an_address_that_another_account_has() {
    let crm = Proxy::answering(|_| (200, json!({}))).await;
    let app = app_with(CRM, &crm.url).await;
    app.update("users ida", json!({"former": ["max@example.org"]})).await;
    assert_has(&says(&app, "plan ida", 0).await, "call the service");
    app.operate(&["hold", "add", "ida", "--reason", "Case 12"]).await;
    app.admin("ida", "erase").await.expect(202);
    assert_eq!(lines(&crm), NOTHING);

    app.operate(&["hold", "lift", "ida"]).await;
    app.wait("1d").await;
    assert_eq!(lines(&crm), ["POST /pause?id=ida", "DELETE /contacts/ida%40example.org"]);
    assert_has(&outcome(&app, "ida", "crm").await, "not for a value that another account has");
}

#[tokio::test]
async fn a_lookup_acts_on_each_record_that_matches_and_on_none_if_it_lists_everyone() {
    let record = |id: u32, user: &str| json!({"id": id, "user": user});
    let crm = Proxy::answering(move |call| match call.uri.query() {
        Some("q=ida") => (200, json!({"data": [record(1, "ida"), record(2, "idabel"), record(3, "ida")]})),
        Some("q=max") => (200, json!({"data": Vec::from_iter((4..8).map(|id| record(id, "max")))})),
        _ => (200, json!({"results": []})),
    })
    .await;
    let app = app_with(LOOKUP, &crm.url).await;
    app.put("users", json!({"id": "kim"})).await;
    app.admin("ida", "erase").await.expect(200);
    for (id, cause) in [("max", "more than `most`"), ("kim", "no id where `ids` says")] {
        app.admin(id, "erase").await.expect(202);
        assert_has(&failure(&app, id, "crm").await.unwrap(), cause);
    }
    assert_eq!(
        Vec::from_iter(lines(&crm).iter().filter_map(|line| line.strip_prefix("DELETE /contacts/"))),
        ["1", "3"]
    );
}

#[tokio::test]
async fn the_receipt_says_done_and_no_more_only_if_the_lookup_ends_empty() {
    for (status, is_removed, answer) in [
        (200, true, "done"),
        (200, false, "done for each match on the look-up's first page; no later page was seen"),
        (202, false, "queued for each match on the look-up's first page; no later page was seen"),
    ] {
        let crm = paged(status, is_removed).await;
        let app = app_with(LOOKUP, &crm.url).await;
        app.admin("ida", "erase").await.expect(200);
        assert_eq!((deletions(&crm), &*outcome(&app, "ida", "crm").await), (if is_removed { 3 } else { 2 }, answer));
    }
}

/// Three records of `ida`, two to a page.
async fn paged(status: u16, is_removed: bool) -> Proxy {
    let removed = AtomicUsize::new(0);
    Proxy::answering(move |call| match call.method.as_str() {
        "GET" => {
            let ids = (removed.load(Ordering::Relaxed)..3).take(2);
            (200, json!({"data": Vec::from_iter(ids.map(|id| json!({"id": id, "user": "ida"})))}))
        }
        _ => (status, json!({"removed": removed.fetch_add(is_removed.into(), Ordering::Relaxed)})),
    })
    .await
}

fn deletions(crm: &Proxy) -> usize {
    crm.calls().iter().filter(|call| call.method == "DELETE").count()
}

#[tokio::test]
async fn a_hold_that_is_placed_during_one_call_stops_the_next() {
    let (crm, (arrived, mut arrivals)) = (paged(200, true).await, tokio::sync::mpsc::unbounded_channel());
    let front = Proxy::start(&crm.url, move |call| {
        let (release, released) = tokio::sync::oneshot::channel::<()>();
        if call.line() == "DELETE /contacts/0" {
            arrived.send(release).unwrap();
        }
        released.map(|_| Verdict::Pass)
    })
    .await;
    let app = app_with(LOOKUP, &front.url).await;
    let holding = async {
        let _release = arrivals.recv().await;
        app.operate(&["hold", "add", "ida", "--reason", "Case 12"]).await;
    };
    tokio::join!(app.cli(&["erase", "ida", "--yes"]), holding);
    assert_eq!((deletions(&crm), &*app.state_of("ida").await), (1, "erasing"));

    app.operate(&["hold", "lift", "ida"]).await;
    app.wait("1d").await;
    assert_eq!((deletions(&crm), &*outcome(&app, "ida", "crm").await), (3, "done"));
}

#[tokio::test]
async fn a_bad_reply_is_named_and_gives_no_receipt() {
    futures::future::join_all(bad_replies().await.map(async |(url, cause)| {
        let app = app_with(LOOKUP, &url).await;
        assert_eq!(app.admin("ida", "erase").await.expect(202).json()["state"], "erasing");
        assert_has(&failure(&app, "ida", "crm").await.unwrap(), cause);
    }))
    .await;
}

#[tokio::test]
async fn locally_a_stand_in_answers_for_a_service_that_is_elsewhere() {
    for (processor, answer) in [(CRM, "done"), (LOOKUP, "the service has no such record")] {
        let app = start(&policy(&[processor]), json!([])).await;
        app.admin("ida", "erase").await.expect(200);
        assert_eq!(outcome(&app, "ida", "crm").await, answer);
    }
}

#[tokio::test]
async fn check_refuses_a_call_that_could_reach_others_or_end_falsely() {
    let app = TestApp::demo().await;
    for (passage, mistake, complaint) in [
        (", body = { name = \"not_found\" }", "", "a bare 404"),
        ("crm.example/contacts/", "crm.example", "part of the host"),
        ("/{user.email}", "", "the same for every subject"),
        ("https://crm.example/contacts", "http://crm.example/contacts", "use https://"),
        ("Bearer {secret}", "Bearer secret", "no call sends the secret"),
    ] {
        let file = app.write("crm.toml", policy(&[&with(CRM, passage, mistake)]));
        assert_has(&app.cli(&["check", "--assume-variables", &file]).await.expect(2).stderr, complaint);
    }
}
