//! A processor that is down or silent.

use offramp_tests::*;

use super::failure;
use crate::policies::ANA;

const CASES: [(&str, &str, Vendor, &str); 6] = [
    ("thirty-day", "ana", Vendor::Cognito, "identity"),
    ("thirty-day", "ana", Vendor::Stripe, "billing"),
    ("thirty-day", "ana", Vendor::Webhook, "search"),
    ("ninety-day", ANA, Vendor::Supabase, "identity"),
    ("workspace", "ana", Vendor::Polar, "billing"),
    ("workspace", "ana", Vendor::Loops, "newsletter"),
];

/// The vendor's records, less the exact end of a ban, which depends on when the ban got through.
fn standing(app: &TestApp, vendor: Vendor) -> Vec<Value> {
    let mut records = app.vendors().records(vendor);
    records.iter_mut().filter_map(|record| record.get_mut("banned_until")).for_each(|until| *until = json!("later"));
    records
}

#[tokio::test]
async fn one_that_is_down_for_a_day_delays_nothing_else_shows_in_status_and_is_caught_up() {
    for (policy, user, vendor, processor) in CASES {
        let (healthy, app) = tokio::join!(example(policy).start(), example(policy).start());
        let as_healthy = |vendor| standing(&app, vendor) == standing(&healthy, vendor);
        healthy.user(user).await.delete().await.expect(200);
        app.vendors().set_down(vendor, true);
        let answer = app.user(user).await.delete().await.expect(202).json();

        assert_eq!(answer["pending"], json!([format!("processor:{processor}")]));
        assert_eq!(app.snapshot().await, healthy.snapshot().await, "{vendor:?}");
        assert!(CASES.iter().all(|(_, _, other, _)| *other == vendor || as_healthy(*other)), "{vendor:?}");
        assert_eq!(app.mail_to("ana@example.org").len(), 1);

        for _ in 0..3 {
            app.wait("8h").await;
        }
        assert_has(&app.cli(&["status", user]).await.text(), &format!("processor:{processor}"));
        assert!(failure(&app, user, processor).await.is_some_and(|error| !error.is_empty()));
        app.vendors().set_down(vendor, false);
        app.wait("65m").await;
        assert!(as_healthy(vendor), "{vendor:?}");
        assert_eq!(failure(&app, user, processor).await, None);
    }
}

#[tokio::test]
async fn retries_back_off_to_once_an_hour() {
    let app = example("thirty-day").start().await;
    app.vendors().set_down(Vendor::Stripe, true);
    app.user("ana").await.delete().await.expect(202);
    for _ in 0..48 {
        app.wait("5m").await;
    }
    let times: Vec<_> = app.vendors().calls_to(Vendor::Stripe).iter().map(|call| call.at).collect();
    let gaps: Vec<i64> = times.windows(2).map(|pair| (pair[1] - pair[0]).num_minutes()).collect();
    assert!(gaps.is_sorted() && gaps[0] <= 5 && gaps.ends_with(&[60, 60]), "{gaps:?}");
}

#[tokio::test]
async fn the_data_goes_on_time_but_the_erasure_is_not_called_done_while_billing_is_unreachable() {
    let app = example("ninety-day").start().await;
    app.vendors().set_down(Vendor::Stripe, true);
    app.user(ANA).await.delete().await.expect(202);
    app.travel("2026-08-31T03:17:00Z").await;
    assert!(app.snapshot().await.mentioning(ANA).is_empty());
    assert_eq!((app.state_of(ANA).await.as_str(), app.mail().len()), ("erasing", 1));

    app.vendors().set_down(Vendor::Stripe, false);
    app.wait("65m").await;
    assert_eq!(column(&app.vendors().records(Vendor::Stripe), "status"), ["canceled", "canceled", "active"]);
    assert_eq!((app.state_of(ANA).await.as_str(), app.mail().len()), ("erased", 2));
}

#[tokio::test]
async fn a_late_retry_does_not_undo_a_restore() {
    let app = example("thirty-day").start().await;
    let vendors = [Vendor::Cognito, Vendor::Stripe, Vendor::Webhook];
    let before = vendors.map(|vendor| app.vendors().records(vendor));
    vendors.iter().for_each(|vendor| app.vendors().set_down(*vendor, true));
    app.user("ana").await.delete().await.expect(202);
    app.press(&app.link("ana@example.org", "restore")).await;
    assert_eq!(app.state_of("ana").await, "active");

    vendors.iter().for_each(|vendor| app.vendors().set_down(*vendor, false));
    app.wait("1d").await;
    assert_eq!(vendors.map(|vendor| app.vendors().records(vendor)), before);
    let last = app.vendors().calls_to(Vendor::Webhook).pop().unwrap();
    assert_eq!((&last.json()["type"], last.answered), (&json!("restored"), Some(204)));
}

#[tokio::test]
async fn a_late_restore_does_not_undo_a_second_deletion() {
    let app = example("thirty-day").start().await;
    app.user("ana").await.delete().await.expect(200);
    app.vendors().set_down(Vendor::Cognito, true);
    app.admin("ana", "restore").await;
    app.user("ana").await.delete().await.expect(202);
    app.vendors().set_down(Vendor::Cognito, false);
    app.wait("65m").await;
    assert_eq!(
        (failure(&app, "ana", "identity").await, &app.at(Vendor::Cognito, "ana")["enabled"]),
        (None, &json!(false))
    );
    app.admin("ana", "restore").await.expect(200);
    assert_eq!(app.at(Vendor::Cognito, "ana")["enabled"], true);
}

#[tokio::test]
async fn one_that_never_answers_times_out_and_holds_up_neither_the_rows_nor_the_mail() {
    let app = example("ninety-day").start().await;
    app.vendors().plan(Vendor::Supabase, "PUT", Mishap::Silence);
    app.user(ANA).await.delete().await.expect(202);
    app.settle().await;
    assert_has(&failure(&app, ANA, "identity").await.unwrap(), "timed out");
    assert_eq!(app.snapshot().await.row("app PRODUCT#p-1 LABEL#l-1")["deleted_at"], START);
    assert_eq!(app.mail().len(), 1);

    app.wait("5m").await;
    assert!(app.at(Vendor::Supabase, ANA)["banned_until"].is_string());
}
