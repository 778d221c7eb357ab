//! An analytics workspace, with no way back.

use base64::prelude::*;
use offramp_tests::*;
use reqwest::{Method, RequestBuilder};

use super::{ANA, BEN};

const DELETE: &str = "/api/compliance/gdpr-delete";
const CONTENT: [&str; 6] = ["DATASET#6", "EXPERIMENT#4", "PIPELINE#5", "PROJECT#1", "PROJECT#2", "REPORT#3"];

/// As a browser that Supabase's client has signed in.
async fn from_browser(app: &TestApp, method: Method, path: &str) -> RequestBuilder {
    let session = json!({"access_token": app.user(ANA).await.token, "token_type": "bearer"}).to_string();
    let cookie = format!("sb-plotline-auth-token=base64-{}", BASE64_URL_SAFE_NO_PAD.encode(session));
    app.request(method, path).header("cookie", cookie).header("origin", "https://app.plotline.example")
}

/// The API key, the content and the profile, in key order.
fn deleted() -> Vec<String> {
    let content = CONTENT.map(|key| format!("content {ANA} {key}"));
    [&[format!("api_keys {ANA} k-1")][..], &content, &[format!("profiles {ANA}")]].concat()
}

async fn deletion_needs_a_session_and_the_confirming_body(store: Store) {
    let app = store.example("immediate").start().await;
    let before = app.snapshot().await;
    app.post(DELETE, json!({"confirm": true})).await.refused(401, "unauthenticated");
    for body in [json!({}), json!({"confirm": false})] {
        send(from_browser(&app, Method::POST, DELETE).await.json(&body)).await.refused(400, "unconfirmed");
    }
    assert_eq!(app.snapshot().await, before);
    assert!(app.vendors().calls().is_empty());
}

async fn by_the_answer_the_identity_is_gone_and_the_rows_are_marked_and_that_night_they_go(store: Store) {
    let app = store.example("immediate").start().await;
    let before = app.snapshot().await;
    assert!(app.at(Vendor::Supabase, ANA).is_object());
    app.stack.queue().hold(true);
    let answer = send(from_browser(&app, Method::POST, DELETE).await.json(&json!({"confirm": true}))).await;
    assert_eq!(answer.expect(200).json()["success"], true);
    assert!(app.at(Vendor::Supabase, ANA).is_null() && app.at(Vendor::Supabase, BEN).is_object());
    app.stack.queue().hold(false);

    let after = app.snapshot().await;
    assert_eq!(before.changed_in(&after), deleted(), "the logs are not touched");
    assert_eq!(after.row(&deleted()[0])["revoked_at"], START);
    for row in deleted()[1..].iter().map(|key| after.row(key)) {
        assert_eq!([&row["deleted_at"], &row["updated_at"]], [START; 2]);
    }
    assert_eq!(after.row(&format!("profiles {ANA}")).get("email"), store.either(Some(&Value::Null), None));
    assert_eq!(app.last_mail("ana@example.org").link("restore"), None);
    app.admin(ANA, "restore").await.refused(403, "restore_not_allowed");

    assert_eq!(app.changes_until("2026-06-02T03:17:00Z").await, deleted());
    let left = app.snapshot().await.mentioning(ANA);
    assert_eq!(left, before.mentioning(ANA).mentioning("_logs"));
    assert_eq!(left.len(), 2);
}

async fn only_age_removes_the_logs(store: Store) {
    let app = store.example("immediate").start().await;
    app.operate(&["erase", ANA]).await;
    assert_eq!(app.changes_until("2027-06-04T03:17:00Z").await, NOTHING);
    assert_eq!(app.changes_until("2027-06-05T03:17:00Z").await, [format!("usage_logs {ANA} 1777888800")]);
    app.travel("2028-05-04T03:17:00Z").await;
    assert_eq!(app.changes_until("2028-05-05T03:17:00Z").await, [format!("activity_logs {ANA} 2026-05-04T10:00:00Z")]);
}

async fn the_export_has_the_profile_the_five_collections_and_both_logs(store: Store) {
    let app = store.example("immediate").start().await;
    let export = send(from_browser(&app, Method::GET, "/api/compliance/gdpr-export").await).await.expect(200);
    let datasets = export.json()["datasets"].as_object().unwrap().clone();
    let counts: Value = datasets.into_iter().map(|(name, rows)| (name, rows.as_array().unwrap().len())).collect();
    let expected = json!({"profile": 1, "projects": 2, "reports": 1, "experiments": 1, "pipelines": 1, "datasets": 1,
                          "activity_logs": 1, "usage_logs": 1});
    assert_eq!(counts, expected);
    assert_lacks(&export.text, BEN);
}

on_both_stores!(
    deletion_needs_a_session_and_the_confirming_body,
    by_the_answer_the_identity_is_gone_and_the_rows_are_marked_and_that_night_they_go,
    only_age_removes_the_logs,
    the_export_has_the_profile_the_five_collections_and_both_logs,
);
