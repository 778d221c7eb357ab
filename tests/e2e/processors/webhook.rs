//! Standard Webhooks. The stand-in turns away any call whose signature is wrong.

use std::collections::BTreeSet;

use offramp_tests::*;

use super::{answers, failure};

fn accepted(app: &TestApp) -> Vec<Value> {
    let calls = app.vendors().calls_to(Vendor::Webhook).into_iter();
    calls.filter(|call| matches!(call.answered, Some(200..300))).map(|call| call.json()).collect()
}

#[test]
fn the_signature_matches_a_known_vector() {
    let signature =
        offramp::processors::webhook::signature(&Vec::from_iter(0..32), "msg_1", 1_700_000_000, r#"{"a":1}"#);
    assert_eq!(signature, "v1,AMaOha7DUT/0J0JMycRuYOBSvbx3WtwLd2khXXbaVj4=");
}

#[tokio::test]
async fn each_event_that_the_policy_lists_arrives_once_with_the_id_and_no_address() {
    let all = r#"["deleted", "restored", "erased", "export"]"#;
    for (events, expected) in [(all, &["deleted", "restored", "deleted", "erased"][..]), (r#"["erased"]"#, &["erased"])]
    {
        let app = example_with("thirty-day", all, events).start().await;
        for action in ["delete", "restore", "erase"] {
            app.admin("ana", action).await.expect(200);
        }
        app.wait("2d").await;
        assert_eq!(column(&accepted(&app), "type"), expected);
        for event in accepted(&app) {
            assert_eq!([&event["timestamp"], &event["data"]["kind"], &event["data"]["id"]], [START, "user", "ana"]);
            assert_lacks(&event.to_string(), "@");
        }
        assert_eq!(column(&app.vendors().records(Vendor::Webhook), "id"), ["ben"]);
    }
}

#[tokio::test]
async fn only_a_2xx_is_success_no_redirect_is_followed_and_a_retry_keeps_its_id() {
    let app = example("thirty-day").start().await;
    let moved = Answer::new(307, Value::Null).with_header("location", app.var("SEARCH_WEBHOOK_URL"));
    for mishap in [Mishap::Answer(moved), Mishap::Error(404), Mishap::Error(500)] {
        app.vendors().plan(Vendor::Webhook, "POST", mishap);
    }
    app.user("ana").await.delete().await.expect(202);
    assert_has(&failure(&app, "ana", "search").await.unwrap(), "307");
    for _ in 0..3 {
        app.wait("10m").await;
    }
    app.admin("ana", "restore").await.expect(200);

    assert_eq!(answers(&app, Vendor::Webhook, "POST"), [307, 404, 500, 204, 204]);
    let calls = app.vendors().calls_to(Vendor::Webhook);
    let ids: Vec<&str> = calls.iter().map(|call| call.header("webhook-id").unwrap()).collect();
    assert_eq!([BTreeSet::from_iter(&ids[..4]).len(), BTreeSet::from_iter(&ids).len()], [1, 2]);
    assert_lacks(&ids.concat(), ".");
}

#[tokio::test]
async fn a_410_ends_the_retries_and_is_not_reported_as_told() {
    let app = example_with("thirty-day", r#""deleted", "restored", "#, "").start().await;
    app.vendors().plan(Vendor::Webhook, "POST", Mishap::Error(410));
    app.admin("ana", "erase").await.expect(200);
    app.wait("2d").await;
    assert_eq!(answers(&app, Vendor::Webhook, "POST"), [410]);
    assert_has(&app.last_mail("ana@example.org").text, "not told");
}

#[tokio::test]
async fn a_secret_that_the_receiver_does_not_share_is_a_failure() {
    let app = example("thirty-day").start().await;
    app.stack.redeploy([("SEARCH_WEBHOOK_SECRET", format!("whsec_{}", "A".repeat(40)).as_str())]).await.unwrap();
    app.user("ana").await.delete().await.expect(202);
    assert_has(&failure(&app, "ana", "search").await.unwrap(), "401");
}

#[tokio::test]
async fn the_reply_to_export_joins_the_export_which_is_never_handed_out_without_it() {
    let app = example("thirty-day").start().await;
    let ana = app.user("ana").await;
    app.vendors().plan(Vendor::Webhook, "POST", Mishap::Error(500));
    assert!(ana.export().await.status >= 500);
    let export = ana.export().await.expect(200).json();
    assert_eq!(export["processors"], json!({"search": {"id": "ana", "alerts": ["bakeries in Porto"]}}));
}
