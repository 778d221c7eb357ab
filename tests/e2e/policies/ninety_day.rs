//! A product-labelling service, with 90 days of grace.

use offramp_tests::*;

use super::{ANA, BEN};

const EVIDENCE: &str = "local-evidence-bucket evidence/e-1.txt";

/// Every row of Ana's in the app's table, in key order.
fn owned() -> Vec<String> {
    let through_products = [
        "FORMULATION#f-1 INGREDIENT#i-1",
        "FORMULATION#f-1 INGREDIENT#i-2",
        "FORMULATION#f-2 INGREDIENT#i-3",
        "PRODUCT#p-1 EVIDENCE#e-1",
        "PRODUCT#p-1 FORMULATION#f-1",
        "PRODUCT#p-1 LABEL#l-1",
        "PRODUCT#p-2 FORMULATION#f-2",
        "PRODUCT#p-3 LABEL#l-2",
    ];
    let direct = ["PRODUCT#p-1", "PRODUCT#p-2", "PRODUCT#p-3", "PROFILE"].map(anas);
    through_products.map(|key| format!("app {key}")).into_iter().chain(direct).collect()
}

fn anas(sort_key: &str) -> String {
    format!("app USER#{ANA} {sort_key}")
}

fn subscriptions(app: &TestApp) -> Vec<Value> {
    column(&app.vendors().records(Vendor::Stripe), "status")
}

async fn day_zero_is_the_same_whether_the_user_types_delete_or_asks_support(store: Store) {
    let mut outcomes = Vec::new();
    for by_support in [false, true] {
        let app = store.example("ninety-day").start().await;
        let (before, elsewhere) = (app.snapshot().await, app.user(ANA).await);
        elsewhere.post("/api/account/delete", json!({"confirm": true})).await.refused(400, "unconfirmed");
        if by_support {
            app.operate(&["delete", ANA]).await;
        } else {
            app.user(ANA).await.post("/api/account/delete", json!({"confirm": "DELETE"})).await.expect(200);
        }

        let after = app.snapshot().await;
        assert_eq!(before.changed_in(&after), owned());
        assert!(owned().iter().all(|key| after.row(key)["deleted_at"] == START));
        assert_eq!(after.row(&anas("PROFILE"))["restore_by"], "2026-08-30T14:22:00Z");
        assert!(app.at(Vendor::Supabase, ANA)["banned_until"].as_str() > Some("2100"));
        assert_eq!(app.at(Vendor::Supabase, BEN).get("banned_until"), None);
        elsewhere.export().await.refused(403, "account_deleted");

        assert_eq!(subscriptions(&app), ["canceled", "canceled", "active"]);
        for call in app.vendors().calls_to(Vendor::Stripe) {
            assert!(["prorate", "invoice_now"].iter().all(|name| call.parameter(name) != Some("true")), "{call:?}");
        }
        let [event] = &app.events(ANA, "account_soft_deleted").await[..] else { panic!("one event is expected") };
        assert_eq!([&event["details"]["deleted_at"], &event["details"]["restore_by"]], [START, "2026-08-30T14:22:00Z"]);
        for time in ["2026-06-01 14:22:00 UTC", "2026-08-30 14:22:00 UTC"] {
            assert_has(&app.last_mail("ana@example.org").text, time);
        }
        outcomes.push(after);
    }
    assert_eq!(outcomes[0], outcomes[1]);
}

async fn the_purge_of_the_ninety_first_night_takes_the_identity_and_every_row_and_unlinks_the_audit_entries(
    store: Store,
) {
    let app = store.example("ninety-day").start().await;
    let times = app.user(ANA).await.delete().await.expect(200).json();
    assert_eq!([&times["purge_at"], &times["gone_by"]], ["2026-08-31T03:17:00Z", "2026-09-07T03:17:00Z"]);
    assert_eq!(app.changes_until("2026-08-30T03:17:00Z").await, NOTHING);
    assert_eq!(app.changes_until("2026-08-31T03:16:59Z").await, NOTHING);
    assert!(app.at(Vendor::Supabase, ANA).is_object());

    let changed = app.changes_until("2026-08-31T03:17:00Z").await;
    assert_eq!(changed, [owned(), ["audit a-1", "audit a-2", EVIDENCE].map(String::from).to_vec()].concat());
    let after = app.snapshot().await;
    assert!(owned().iter().all(|key| !after.rows.contains_key(key)) && !after.files.contains_key(EVIDENCE));
    assert_eq!(after.row("audit a-1"), json!({"id": "a-1", "action": "label_printed", "at": "2026-04-02T10:15:00Z"}));
    assert!(after.mentioning(ANA).is_empty());
    assert!(app.at(Vendor::Supabase, ANA).is_null() && app.at(Vendor::Supabase, BEN).is_object());
}

async fn support_checks_who_is_asking_and_restores_even_after_the_deadline(store: Store) {
    let app = store.example("ninety-day").start().await;
    let before = app.snapshot().await;
    app.user(ANA).await.delete().await.expect(200);
    app.travel("2026-08-31T02:00:00Z").await;

    let status = app.operate(&["status", ANA]).await;
    assert_eq!(status["identify_by"], json!({"plan": "pro", "created_at": "2025-03-14T09:12:00Z"}));
    assert_eq!(status["datasets"]["products"], 3);
    app.operate(&["--operator", "kim", "restore", ANA]).await;

    assert_eq!(app.at(Vendor::Supabase, ANA).get("banned_until"), None);
    assert_eq!(column(&app.events(ANA, "account_restored").await, "actor"), ["operator:kim"]);
    assert_has(&app.last_mail("ana@example.org").subject, "restored");
    let after = app.snapshot().await;
    assert_eq!(before.changed_in(&after), [anas("PROFILE")]);
    let mut profile = before.row(&anas("PROFILE"));
    profile["plan"] = json!("free");
    assert_eq!(after.row(&anas("PROFILE")), profile, "the Stripe customer is the same one");
    assert!(app.vendors().calls_to(Vendor::Stripe).iter().all(|call| call.path[1].starts_with("subscription")));
    assert_eq!(subscriptions(&app), ["canceled", "canceled", "active"]);
}

async fn a_product_deleted_singly_stays_so_through_a_restore_and_years_of_purges_until_support_undeletes_it(
    store: Store,
) {
    let app = store.example("ninety-day").start().await;
    app.user(ANA).await.delete().await.expect(200);
    app.operate(&["restore", ANA]).await;
    assert_eq!(app.changes_until("2036-01-01T12:00:00Z").await, NOTHING);
    let before = app.snapshot().await;
    let mut product = before.row(&anas("PRODUCT#p-3"));
    assert_eq!(product.as_object_mut().unwrap().remove("deleted_at"), Some(json!("2026-01-20T16:40:00Z")));

    app.operate(&["undelete", ANA, "products", store.either("PRODUCT#p-3", "p-3")]).await;
    let after = app.snapshot().await;
    assert_eq!(before.changed_in(&after), [anas("PRODUCT#p-3")]);
    assert_eq!(after.row(&anas("PRODUCT#p-3")), product);
}

async fn erasure_on_request_has_no_grace_and_is_confirmed_with_what_stripe_keeps_and_why(store: Store) {
    let app = store.example("ninety-day").start().await;
    let before = app.snapshot().await;
    app.user(ANA).await.erase().await.expect(202);
    app.press(&app.link("ana@example.org", "erase")).await.expect(200);

    let after = app.snapshot().await;
    assert_eq!(app.state_of(ANA).await, "erased");
    assert_eq!((before.len() - after.len(), after.mentioning(BEN)), (owned().len() + 1, before.mentioning(BEN)));
    assert_eq!(subscriptions(&app), ["canceled", "canceled", "active"]);
    let confirmation = app.last_mail("ana@example.org").text;
    assert_has(&confirmation, "Stripe keeps");
    assert_has(&confirmation, "Tax law requires invoices and payment records to be kept for 7 years");
}

async fn the_export_is_the_same_json_file_by_self_service_and_through_support(store: Store) {
    let app = store.example("ninety-day").start().await;
    let own = app.user(ANA).await.export().await.expect(200).json();
    let ids = |dataset: &str| column(own["datasets"][dataset].as_array().unwrap(), "id");
    assert_eq!(ids("products"), ["p-1", "p-2", "p-3"]);
    assert_eq!([ids("formulations"), ids("labels")], [["f-1", "f-2"], ["l-1", "l-2"]]);
    assert_eq!(ids("evidence"), ["e-1"]);
    assert_eq!(app.cli(&["export", ANA]).await.expect(0).json()["datasets"], own["datasets"]);
}

async fn cancelling_a_subscription_starts_no_clock(store: Store) {
    let app = store.example("ninety-day").start().await;
    app.update(&format!("app USER#{BEN} PROFILE"), json!({"plan": "free", "cancelled_at": START})).await;
    assert_eq!(app.changes_until("2046-06-01T12:00:00Z").await, NOTHING);
    assert_eq!(app.state_of(BEN).await, "active");
}

async fn support_has_five_working_days_to_acknowledge_and_thirty_days_to_act_or_explain(store: Store) {
    let app = store.example("ninety-day").start().await;
    let deletion = app.operate(&["request", "add", BEN, "--kind", "deletion"]).await;
    let erasure = app.operate(&["request", "add", ANA, "--kind", "erasure"]).await;
    let [deletion, erasure] = [&deletion, &erasure].map(|request| {
        assert_eq!(
            [&request["acknowledge_by"], &request["finish_by"]],
            ["2026-06-08T14:22:00Z", "2026-07-01T14:22:00Z"]
        );
        request["id"].as_str().unwrap()
    });
    for (step, request) in [("ack", deletion), ("verify", deletion), ("ack", erasure)] {
        app.operate(&["request", step, request]).await;
    }
    app.operate(&["request", "extend", erasure, "--reason", "We are waiting for proof of your identity."]).await;
    assert_has(&app.last_mail("ana@example.org").text, "We are waiting for proof of your identity.");

    app.travel("2026-07-01T14:22:01Z").await;
    let open = app.cli(&["--json", "request", "list"]).await.expect(1).json();
    let is_on_time =
        |id| open.as_array().unwrap().iter().find(|request| request["id"] == id).unwrap()["on_time"] == true;
    assert_eq!([is_on_time(deletion), is_on_time(erasure)], [false, true]);
    app.operate(&["delete", BEN]).await;
    app.operate(&["erase", ANA]).await;
    assert_eq!(app.operate(&["request", "list"]).await, json!([]));
}

on_both_stores!(
    day_zero_is_the_same_whether_the_user_types_delete_or_asks_support,
    the_purge_of_the_ninety_first_night_takes_the_identity_and_every_row_and_unlinks_the_audit_entries,
    support_checks_who_is_asking_and_restores_even_after_the_deadline,
    a_product_deleted_singly_stays_so_through_a_restore_and_years_of_purges_until_support_undeletes_it,
    erasure_on_request_has_no_grace_and_is_confirmed_with_what_stripe_keeps_and_why,
    the_export_is_the_same_json_file_by_self_service_and_through_support,
    cancelling_a_subscription_starts_no_clock,
    support_has_five_working_days_to_acknowledge_and_thirty_days_to_act_or_explain,
);
