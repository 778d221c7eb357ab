//! Stripe and Polar.

use offramp_tests::*;

use super::{answers, failure};
use crate::policies::ANA;

/// Both vendors' names for the customer are given, so that it serves either.
fn subscription(id: &str, customer: &str, status: &str) -> Value {
    json!({"id": id, "customer": customer, "customer_id": customer, "status": status, "cancel_at_period_end": false})
}

fn still_charging(app: &TestApp, vendor: Vendor) -> Vec<Value> {
    let mut subscriptions = app.vendors().records(vendor);
    subscriptions
        .retain(|it| it["status"].is_string() && it["status"] != "canceled" && it["cancel_at_period_end"] != true);
    column(&subscriptions, "id")
}

#[tokio::test]
async fn subscriptions_of_every_status_and_on_every_page_are_cancelled() {
    let statuses = ["active", "trialing", "past_due", "unpaid", "paused", "incomplete", "canceled"];
    for (policy, vendor, user, customer, bystander) in [
        ("ninety-day", Vendor::Stripe, ANA, "cus_ana", "sub_ben_pro"),
        ("workspace", Vendor::Polar, "ana", "polar-ana", "sub-ben"),
    ] {
        let app = example(policy).start().await;
        app.vendors().seed(vendor, (0..140).map(|at| subscription(&format!("sub_{at}"), customer, statuses[at % 7])));
        app.user(user).await.delete().await.expect(200);
        assert_eq!(still_charging(&app, vendor), [bystander]);
    }
}

#[tokio::test]
async fn a_user_with_no_customer_causes_no_call_that_could_list_everyones_subscriptions() {
    for customer in [json!(null), json!(""), json!("  ")] {
        let app = example("thirty-day").start().await;
        app.update("users ana", json!({"stripe_customer_id": customer})).await;
        app.admin("ana", "erase").await.expect(200);
        assert!(app.vendors().calls_to(Vendor::Stripe).is_empty());
    }
}

#[tokio::test]
async fn stripe_is_asked_again_at_once_when_it_throttles_or_says_so_and_not_when_it_says_not_to() {
    let app = example("ninety-day").start().await;
    app.vendors().plan(Vendor::Stripe, "DELETE", Mishap::Error(429));
    app.vendors().plan(Vendor::Stripe, "DELETE", Mishap::Error(409));
    app.user(ANA).await.delete().await.expect(200);
    assert_eq!(answers(&app, Vendor::Stripe, "DELETE"), [429, 409, 200, 200]);

    let app = example("ninety-day").start().await;
    let not_now =
        Answer::new(429, json!({"error": {"code": "rate_limit"}})).with_header("stripe-should-retry", "false");
    app.vendors().plan(Vendor::Stripe, "DELETE", Mishap::Answer(not_now));
    app.user(ANA).await.delete().await.expect(202);
    assert_eq!(answers(&app, Vendor::Stripe, "DELETE"), [429]);
    app.wait("5m").await;
    assert_eq!(still_charging(&app, Vendor::Stripe), ["sub_ben_pro"]);
}

#[tokio::test]
async fn a_missing_stripe_subscription_counts_as_cancelled_only_if_stripe_then_says_that_it_is() {
    for status_now in ["canceled", "active"] {
        let app = example("thirty-day").start().await;
        app.vendors().seed(Vendor::Stripe, [subscription("sub_raced", "cus_other", status_now)]);
        let stale = json!({"data": [subscription("sub_raced", "cus_ana", "past_due")], "has_more": false});
        let no_schedules = json!({"data": [], "has_more": false});
        for listing in [no_schedules, stale] {
            app.vendors().plan(Vendor::Stripe, "GET", Mishap::Answer(Answer::new(200, listing)));
        }
        let missing = Answer::new(404, json!({"error": {"code": "resource_missing"}}));
        app.vendors().plan(Vendor::Stripe, "DELETE", Mishap::Answer(missing));

        app.user("ana").await.delete().await;
        let is_failing = failure(&app, "ana", "billing").await.is_some_and(|error| error.contains("resource_missing"));
        assert_eq!(is_failing, status_now == "active");
    }
}

#[tokio::test]
async fn a_restore_takes_back_only_the_cancellations_that_were_ours_even_if_an_answer_was_lost() {
    let polar = example_with("workspace", "cancel = \"now\"", "cancel = \"period_end\"");
    for (builder, vendor, change, customer, expected) in [
        (example("thirty-day"), Vendor::Stripe, "POST", "cus_ana", ["sub_ana", "sub_ben"]),
        (polar, Vendor::Polar, "PATCH", "polar-ana", ["sub-ana", "sub-ben"]),
    ] {
        let app = builder.start().await;
        let mut her_own_doing = subscription("add_on", customer, "active");
        her_own_doing["cancel_at_period_end"] = json!(true);
        app.vendors().seed(vendor, [her_own_doing, subscription("overdue", customer, "past_due")]);
        app.vendors().plan(vendor, change, Mishap::AnswerLost);
        for _ in 0..2 {
            app.user("ana").await.delete().await;
            app.wait("5m").await;
            assert_eq!(still_charging(&app, vendor), expected[1..]);
            app.admin("ana", "restore").await.expect(200);
            assert_eq!(still_charging(&app, vendor), expected);
        }
    }
}

#[tokio::test]
async fn a_stripe_error_that_is_tied_to_its_idempotency_key_does_not_stick() {
    let app = example("thirty-day").start().await;
    app.vendors().plan(Vendor::Stripe, "POST", Mishap::Error(500));
    app.user("ana").await.delete().await.expect(202);
    app.wait("5m").await;
    assert_eq!(answers(&app, Vendor::Stripe, "POST"), [500, 200]);
    assert_eq!(still_charging(&app, Vendor::Stripe), ["sub_ben"]);
}

#[tokio::test]
async fn polars_403_is_read_before_it_is_believed_and_its_409_is_tried_again() {
    let already = Answer::new(403, json!({"error": "AlreadyCanceledSubscription", "detail": "Canceled."}));
    for (mishap, error) in [
        (Mishap::Answer(already), None),
        (Mishap::Error(403), Some("403 insufficient_scope")),
        (Mishap::Error(409), Some("409")),
    ] {
        let app = example("workspace").start().await;
        app.vendors().plan(Vendor::Polar, "DELETE", mishap);
        app.user("ana").await.delete().await.expect(if error.is_some() { 202 } else { 200 });
        if let Some(error) = error {
            assert_has(&failure(&app, "ana", "billing").await.unwrap(), error);
            app.wait("5m").await;
            assert_eq!(still_charging(&app, Vendor::Polar), ["sub-ben"]);
        }
        assert_eq!(failure(&app, "ana", "billing").await, None);
    }
}

#[tokio::test]
async fn polars_customer_is_anonymised_at_erasure_and_not_before() {
    let app = example("workspace").start().await;
    app.user("ana").await.delete().await.expect(200);
    assert_eq!(app.at(Vendor::Polar, "polar-ana")["email"], "ana@example.org");
    app.vendors().plan(Vendor::Polar, "DELETE", Mishap::AnswerLost);
    app.admin("ana", "erase").await.expect(202);
    app.wait("5m").await;

    assert_eq!(answers(&app, Vendor::Polar, "DELETE"), [200, 502]);
    assert_eq!(app.state_of("ana").await, "erased");
    assert_eq!(app.at(Vendor::Polar, "polar-ana"), json!({"id": "polar-ana", "email": null, "deleted": true}));
    assert_eq!(app.at(Vendor::Polar, "polar-ben")["email"], "ben@example.org");
}

#[tokio::test]
async fn billing_that_names_a_workspaces_customer_stops_with_the_workspace_and_not_with_a_member() {
    let app = example_with("workspace", "{profile.polarCustomerId}", "{workspace_row.polarCustomerId}").start().await;
    app.update("content WS#studio WORKSPACE", json!({"polarCustomerId": "polar-ben"})).await;
    app.admin("ana", "erase").await.expect(200);
    assert_eq!(still_charging(&app, Vendor::Polar), ["sub-ana", "sub-ben"]);
    app.admin("workspace:studio", "delete").await.expect(200);
    assert_eq!(still_charging(&app, Vendor::Polar), ["sub-ana"]);
}

#[tokio::test]
async fn a_subscription_that_a_schedule_manages_ends_with_its_period_too() {
    let app = example("thirty-day").start().await;
    let mut scheduled = subscription("sub_scheduled", "cus_ana", "active");
    scheduled["schedule"] = json!("sub_sched_1");
    app.vendors().seed(Vendor::Stripe, [scheduled]);
    app.user("ana").await.delete().await.expect(200);
    assert_eq!(app.at(Vendor::Stripe, "sub_scheduled")["cancel_at_period_end"], true);
    assert!(
        app.vendors()
            .calls_to(Vendor::Stripe)
            .iter()
            .any(|call| call.parameter("preserve_cancel_date") == Some("true"))
    );
}

#[tokio::test]
async fn a_customer_whom_polar_never_showed_is_not_called_anonymised() {
    let app = example("workspace").start().await;
    app.update("users ana", json!({"polarCustomerId": "of-the-sandbox"})).await;
    assert_eq!(app.admin("ana", "erase").await.expect(202).json()["state"], "erasing");
    assert_has(&failure(&app, "ana", "billing").await.unwrap(), "does not know the customer");
}

#[tokio::test]
async fn a_pause_that_polar_asks_for_is_kept() {
    let app = example("workspace").start().await;
    for seconds in ["1", "1800"] {
        let throttled = Answer::new(429, json!({})).with_header("retry-after", seconds);
        app.vendors().plan(Vendor::Polar, "DELETE", Mishap::Answer(throttled));
    }
    app.user("ana").await.delete().await.expect(202);
    app.wait("25m").await;
    assert_eq!(answers(&app, Vendor::Polar, "DELETE"), [429, 429]);
    app.wait("10m").await;
    assert_eq!(still_charging(&app, Vendor::Polar), ["sub-ben"]);
}

#[tokio::test]
async fn a_date_from_stripes_portal_outlasts_a_restore_and_a_schedule_that_has_not_started_never_does() {
    let app = example("thirty-day").start().await;
    let mut by_portal = subscription("sub_portal", "cus_ana", "active");
    by_portal["cancel_at"] = json!(1_790_000_000);
    let planned = |id, customer| json!({"id": id, "object": "subscription_schedule", "customer": customer, "status": "not_started"});
    app.vendors()
        .seed(Vendor::Stripe, [by_portal.clone(), planned("ana_later", "cus_ana"), planned("ben_later", "cus_ben")]);
    app.user("ana").await.delete().await.expect(200);
    app.admin("ana", "restore").await.expect(200);
    assert_eq!(app.at(Vendor::Stripe, "sub_portal"), by_portal);
    assert_eq!(
        ["ana_later", "ben_later"].map(|id| app.at(Vendor::Stripe, id)["status"].clone()),
        ["canceled", "not_started"]
    );
}
