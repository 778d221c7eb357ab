//! Work that is too large for one go, or that something gets in the way of.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use aws_sdk_dynamodb::types::AttributeValue;
use offramp_tests::*;

const ANA: &str = "ana@example.com";

#[tokio::test]
async fn three_megabytes_under_one_key_and_a_filter_that_empties_the_first_pages_lose_nothing() {
    let dataset = r#"
        [datasets.shares]
        table = "app"
        find = { pk = "SHARES" }
        where = { owner = "{user.id}" }
        on_erase = "delete"
    "#;
    let app = TestApp::start(&format!("{DEMO_POLICY}{dataset}"), DEMO_DATA).await;
    let filler = "x".repeat(100_000);
    app.put_all("app", (0..30).map(|n| json!({"pk": "USER#ana", "sk": format!("NOTE#big{n}"), "text": filler}))).await;
    app.put_all("app", (0..25).map(|n| json!({"pk": "SHARES", "sk": format!("a{n}"), "owner": "ben", "text": filler})))
        .await;
    app.put("app", json!({"pk": "SHARES", "sk": "z", "owner": "ana"})).await;
    let bens = app.snapshot().await.mentioning("ben");

    let export = app.user("ana").await.export().await.expect(200).json();
    assert_eq!(["notes", "shares"].map(|name| export["datasets"][name].as_array().unwrap().len()), [33, 1]);
    app.admin("ana", "erase").await.expect(200);
    let after = app.snapshot().await;
    assert_eq!(after.mentioning("ana").keys(), [""; 0]);
    assert!(after.mentioning("ben") == bens);
}

#[tokio::test]
async fn an_account_too_large_for_one_invocation_goes_on_in_the_next_from_where_it_stopped() {
    const ROWS: usize = 1200;
    let app = TestApp::demo().await;
    app.put_all("app", (0..ROWS).map(|n| json!({"pk": "NOTE#n1", "sk": format!("DRAFT#many{n}")}))).await;
    let bens = app.snapshot().await.mentioning("ben");
    let proxy = app.intercept(DYNAMODB, async |_| Verdict::Pass).await;
    app.stack.queue().hold(true);
    app.stack.set_deadline(Some(Duration::from_millis(200)));

    app.admin("ana", "erase").await.expect(202);
    assert_eq!(app.state_of("ana").await, "erasing");
    let mut invocations = 0;
    while app.stack.deliver_one().await {
        invocations += 1;
        assert!(invocations < 200, "the job makes no progress");
    }
    assert!(invocations > 0);
    assert_eq!(app.state_of("ana").await, "erased");
    let after = app.snapshot().await;
    assert_eq!((after.mentioning("DRAFT#many").len(), after.mentioning("ben")), (0, bens));
    let writes = proxy.calls().into_iter().filter(Call::writes);
    let deletions: usize = writes.map(|call| call.json().to_string().matches("DRAFT#many").count()).sum();
    assert!((ROWS..ROWS * 2).contains(&deletions), "{deletions}");
}

#[tokio::test]
async fn the_workers_timer_finds_a_job_whose_message_was_lost() {
    let app = TestApp::demo().await;
    app.stack.queue().hold(true);
    app.stack.set_deadline(Some(Duration::ZERO));
    app.admin("ana", "erase").await.expect(202);
    assert_eq!(app.stack.queue().waiting().len(), 1);
    app.stack.queue().clear();
    app.stack.queue().hold(false);
    app.stack.set_deadline(None);
    app.wait("10m").await;
    assert_eq!(app.state_of("ana").await, "erased");
}

#[tokio::test]
async fn a_crash_between_an_edit_and_its_checkpoint_does_not_spoil_the_undo() {
    let app = TestApp::demo().await;
    let crashed = Arc::new(AtomicBool::new(false));
    app.intercept(DYNAMODB, move |call| {
        let is_the_edit = call.writes() && call.mentions("Former member") && call.mentions("\"comments\"");
        let verdict = match crashed.fetch_or(is_the_edit, Ordering::SeqCst) {
            true => Verdict::Refuse("AccessDeniedException"),
            false if is_the_edit => Verdict::PassAndRefuse("AccessDeniedException"),
            false => Verdict::Pass,
        };
        async { verdict }
    })
    .await;
    assert_ne!(app.user("ana").await.delete().await.status, 200);
    assert_eq!(app.snapshot().await.row("comments c1")["author_name"], "Former member");

    app.stop_intercepting().await;
    app.wait("1h").await;
    app.press(&app.link(ANA, "restore")).await.expect(200);
    assert_eq!(app.snapshot().await.row("comments c1")["author_name"], "Ana Ribeiro");
}

#[tokio::test]
async fn a_row_that_the_app_deletes_or_gives_away_just_as_we_write_is_left_as_the_app_left_it() {
    for action in ["delete", "erase"] {
        for given_away in [false, true] {
            let app = TestApp::demo().await;
            let dynamodb = app.stack.storage().dynamodb.clone();
            app.intercept(DYNAMODB, move |call| {
                let (dynamodb, text) = (dynamodb.clone(), |text: &str| AttributeValue::S(text.to_owned()));
                async move {
                    if call.writes() && call.mentions("\"TableName\":\"comments\"") {
                        if given_away {
                            let row = dynamodb.put_item().table_name("comments").item("id", text("c1"));
                            row.item("author_id", text("ben")).send().await.unwrap();
                        } else {
                            dynamodb.delete_item().table_name("comments").key("id", text("c1")).send().await.unwrap();
                        }
                    }
                    Verdict::Pass
                }
            })
            .await;
            app.admin("ana", action).await.expect(200);
            let row = app.rows("comments").await.into_iter().find(|row| row["id"] == "c1");
            assert_eq!(row, given_away.then(|| json!({"id": "c1", "author_id": "ben"})));
        }
    }
}

#[tokio::test]
async fn an_erasure_that_cannot_remove_a_row_is_not_called_done_and_is_retried() {
    let app = TestApp::demo().await;
    let is_the_draft = |call: &Call| call.writes() && call.mentions("DRAFT#1");
    let judge = move |call| async move {
        if is_the_draft(&call) { Verdict::Refuse("AccessDeniedException") } else { Verdict::Pass }
    };
    app.intercept(DYNAMODB, judge).await;
    app.admin("ana", "erase").await.expect(202);
    app.wait("1h").await;
    assert_eq!((app.state_of("ana").await.as_str(), app.mail()), ("erasing", vec![]));
    assert_has(&app.cli(&["status", "ana"]).await.text(), "AccessDenied");
    assert_eq!(app.snapshot().await.row("app USER#ana NOTE#1")["id"], "n1", "the parent stays to find its child");

    app.stop_intercepting().await;
    app.wait("1d").await;
    assert_eq!(app.state_of("ana").await, "erased");
    assert!(!app.snapshot().await.rows.contains_key("app NOTE#n1 DRAFT#1"));
}

#[tokio::test]
async fn under_another_secret_nothing_runs() {
    let app = TestApp::demo().await;
    let error = app.stack.redeploy([("OFFRAMP_SECRET", "another-secret-of-32-bytes-or-more")]).await.unwrap_err();
    assert_has(&error.to_string(), "OFFRAMP_SECRET");
}
