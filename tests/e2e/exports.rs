//! What an export holds, how a large one arrives, and what becomes of it.

use std::sync::Arc;
use std::time::Duration;

use offramp_tests::*;
use tokio::sync::Semaphore;

const ANA: &str = "ana@example.com";

/// Adds notes of 350 kB each to Ana's three.
async fn add_large_notes(app: &TestApp, count: usize) {
    let note = |n| json!({"pk": "USER#ana", "sk": format!("NOTE#large-{n}"), "text": "x".repeat(350_000)});
    app.put_all("app", (0..count).map(note)).await;
}

#[tokio::test]
async fn secrets_are_withheld_at_any_depth_and_named() {
    let app = TestApp::demo_with("[datasets.profile]", "[datasets.profile]\nexport = { omit = [\"risk\"] }").await;
    let extra = json!({"risk": "hidden-1", "login": {"mfa_secret": "hidden-2", "method": "totp"}, "keys": [{"token_hash": "hidden-3"}]});
    app.update("app USER#ana PROFILE", extra).await;
    let reply = app.user("ana").await.get("/api/compliance/gdpr-export").await.expect(200);
    assert_lacks(&reply.text, "hidden-");
    assert_lacks(&reply.text, "argon2id");
    let export = reply.json();
    assert_eq!(export["datasets"]["profile"][0]["login"], json!({"method": "totp"}));
    for name in ["password_hash", "mfa_secret", "token_hash", "risk"] {
        assert_has(&export["withheld"].to_string(), name);
    }
}

#[tokio::test]
async fn only_gives_just_the_named_attributes_even_a_secret() {
    let only = "[datasets.profile]\nexport = { only = [\"name\", \"password_hash\"] }";
    let export = TestApp::demo_with("[datasets.profile]", only).await.user("ana").await.export().await.json();
    assert_eq!(export["datasets"]["profile"], json!([{"name": "Ana Ribeiro", "password_hash": "argon2id:ana-demo"}]));
}

#[tokio::test]
async fn no_digit_or_byte_is_lost() {
    let app = TestApp::demo().await;
    let values = r#"{"long": 12345678901234567890123456789012345678, "fine": -0.1234567890123456789012345678901,
        "bytes": {"$B": "AP8="}, "numbers": {"$NS": [99999999999999999999999999999999999999]}, "words": {"$SS": ["é", "\"\n"]}}"#;
    app.update("app USER#ana PROFILE", values).await;
    let text = app.user("ana").await.export().await.expect(200).text.replace([' ', '\n'], "");
    for exact in [
        r#""long":12345678901234567890123456789012345678"#,
        r#""fine":-0.1234567890123456789012345678901"#,
        r#""bytes":"AP8=""#,
        r#""numbers":[99999999999999999999999999999999999999]"#,
        r#""words":["\"\n","é"]"#,
    ] {
        assert_has(&text, exact);
    }
}

#[tokio::test]
async fn the_limit_is_per_user_and_lapses_though_its_bucket_is_still_in_the_table() {
    let app = TestApp::demo().await;
    let ana = app.user("ana").await;
    send(ana.request(reqwest::Method::HEAD, "/api/account/export")).await.expect(200);
    ana.export().await.expect(200);
    app.wait("20m").await;
    let refused = ana.export().await;
    assert_eq!(refused.header("retry-after"), "2400");
    refused.refused(429, "rate_limited");
    app.user("ben").await.export().await.expect(200);
    app.wait("40m").await;
    ana.export().await.expect(200);
}

#[tokio::test]
async fn our_own_expired_buckets_are_pruned() {
    let app = TestApp::demo().await;
    let limits = async || {
        app.state().await.iter().filter(|item| item["sk"].to_string().to_lowercase().contains("limit")).count()
    };
    app.user("ana").await.export().await.expect(200);
    app.travel("2026-06-02T02:59:00Z").await;
    let ben = app.user("ben").await;
    ben.export().await.expect(200);
    assert_eq!(limits().await, 2);
    app.travel("2026-06-02T03:00:00Z").await;
    assert_eq!(limits().await, 1);
    ben.export().await.expect(429);
}

#[tokio::test]
async fn a_failed_export_uses_none_of_the_limit() {
    let app = TestApp::demo().await;
    let judge = async |call: Call| {
        if call.mentions("by_author") { Verdict::Refuse("AccessDeniedException") } else { Verdict::Pass }
    };
    app.intercept(DYNAMODB, judge).await;
    assert!(app.user("ana").await.export().await.status >= 500);
    app.stop_intercepting().await;
    app.user("ana").await.export().await.expect(200);
}

#[tokio::test]
async fn a_large_export_arrives_whole_by_a_link_that_expires() {
    let app = TestApp::demo().await;
    add_large_notes(&app, 30).await;
    app.user("ana").await.export().await.expect(202);
    app.settle().await;
    let link = app.link(ANA, "export");
    app.get(&link).await.expect(200);
    for _ in 0..2 {
        let download = app.download(&link).await.expect(200);
        assert_has(download.header("content-disposition"), "attachment");
        let notes = download.json()["datasets"]["notes"].take();
        let whole =
            notes.as_array().unwrap().iter().filter(|note| note["text"].as_str().map(str::len) == Some(350_000));
        assert_eq!(whole.count(), 30);
    }
    let presigned = app.press(&link).await.header("location").to_owned();
    app.get(presigned.split('?').next().unwrap()).await.expect(403);

    app.wait("8d").await;
    app.press(&link).await.expect(410);
}

#[tokio::test]
async fn an_export_that_is_too_slow_goes_by_mail() {
    let app = TestApp::demo().await;
    app.stack.queue().hold(true);
    app.stack.set_deadline(Some(Duration::ZERO));
    app.user("ana").await.export().await.expect(202);
    app.stack.set_deadline(None);
    app.stack.queue().hold(false);
    app.settle().await;
    assert_eq!(app.download(&app.link(ANA, "export")).await.json()["datasets"]["profile"][0]["id"], "ana");
}

#[tokio::test]
async fn an_export_does_not_outlive_erasure() {
    let app = TestApp::demo().await;
    add_large_notes(&app, 13).await;
    app.user("ana").await.export().await.expect(202);
    app.settle().await;
    let link = app.link(ANA, "export");
    let presigned = app.press(&link).await.expect(303).header("location").to_owned();
    app.admin("ana", "erase").await.expect(200);
    app.press(&link).await.expect(410);
    app.get(&presigned).await.expect(404);
}

#[tokio::test]
async fn an_export_that_is_still_uploading_does_not_outlive_erasure() {
    let app = TestApp::demo().await;
    add_large_notes(&app, 13).await;
    let gate = Arc::new(Semaphore::new(0));
    let is_upload = |call: &Call| call.method == "PUT" && call.uri.path().contains("/exports/");
    let waiting = gate.clone();
    let proxy = app
        .intercept(S3, move |call| {
            let gate = waiting.clone();
            async move {
                if is_upload(&call) {
                    drop(gate.acquire().await);
                }
                Verdict::Pass
            }
        })
        .await;
    app.user("ana").await.export().await.expect(202);
    eventually("the upload starts", async || proxy.calls().iter().any(is_upload)).await;
    assert!(app.admin("ana", "erase").await.status < 300);
    gate.add_permits(1);
    app.wait("20m").await;
    assert_eq!((app.state_of("ana").await.as_str(), app.exports().await.len()), ("erased", 0));
    assert!(app.mail().iter().all(|mail| mail.link("export").is_none()));
}

#[tokio::test]
async fn a_stuck_export_does_not_block_the_next() {
    let app = TestApp::demo().await;
    add_large_notes(&app, 13).await;
    app.intercept(S3, async |call| {
        if call.uri.path().contains("/exports/") { Verdict::Refuse("AccessDenied") } else { Verdict::Pass }
    })
    .await;
    let ana = app.user("ana").await;
    ana.export().await.expect(202);
    app.wait("1h").await;
    assert_eq!(app.mail(), []);

    app.stop_intercepting().await;
    ana.export().await.expect(202);
    app.settle().await;
    app.download(&app.link(ANA, "export")).await.expect(200);
}
