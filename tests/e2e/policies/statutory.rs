//! A training provider whose records the law makes it keep.

use offramp_tests::*;

const BUCKET: &str = "local-documents-bucket";

/// Runs a quarter's rules, which only list, then approves every list. Gives what that changed.
async fn review_on(app: &TestApp, day: &str) -> Vec<String> {
    let listed = app.changes_until(&format!("{day}T03:17:00Z")).await;
    assert!(listed.iter().all(|key| key.starts_with("chatbot_logs")), "{listed:?} did not wait for review");
    let before = app.snapshot().await;
    for rule in app.waiting_reviews().await {
        app.approve(&rule).await;
    }
    let changed = before.changed_in(&app.snapshot().await);
    changed.iter().map(|key| key.replace(BUCKET, "file")).collect()
}

async fn erase_ana(app: &TestApp) {
    app.user("ana").await.erase().await.expect(202);
    app.press(&app.link("ana@example.org", "erase")).await.expect(200);
    assert_eq!(app.state_of("ana").await, "erased");
}

/// The row with some attributes written over. `removed` are index keys, where DynamoDB allows no NULL.
fn edited(mut row: Value, removed: &str, written: Value) -> Value {
    let attributes = row.as_object_mut().unwrap();
    assert!(attributes.remove(removed).is_some());
    attributes.extend(written.as_object().unwrap().clone());
    row
}

async fn erasure_gives_way_to_legal_duties_table_by_table(store: Store) {
    let app = store.example("statutory").start().await;
    let before = app.snapshot().await;
    erase_ana(&app).await;
    let after = app.snapshot().await;

    let tombstone = json!({"former_emails": null, "name": null, "password_hash": null, "mfa_secret": null,
                           "status": "erased", "erased_at": START});
    let edits = [
        ("access_codes HC-2M9Q", "redeemer_email", json!({})),
        ("access_codes HC-7F3K", "redeemer_email", json!({"status": "revoked", "revoked_at": START})),
        ("chatbot_logs q-1", "email", json!({"identifier": null})),
        ("progress pr-1", "learner_id", json!({"learner_email": null, "learner_name": null})),
        ("quotes 1001", "contact_email", json!({"contact_name": null})),
        ("quotes 1002", "contact_email", json!({"contact_name": null})),
        ("users ana", "email", tombstone),
    ];
    let mut expected: Vec<&str> = edits.iter().map(|(key, ..)| *key).chain(["sessions s-ana"]).collect();
    expected.sort();
    assert_eq!(before.changed_in(&after), expected, "certificates, PDFs, payments and suppressions are untouched");
    for (key, removed, written) in edits {
        assert_eq!(after.row(key), store.stored(edited(before.row(key), removed, written)));
    }
    assert_eq!(before.len() - after.len(), 1, "only the session goes");
    assert_has(&app.last_mail("ana@example.org").text, "Proof of safety training, 10 years");
}

async fn each_record_goes_in_the_first_quarterly_review_after_its_years_are_up(store: Store) {
    let app = store.example("statutory").start().await;
    erase_ana(&app).await;
    app.travel("2026-06-30T12:00:00Z").await;
    assert_eq!(app.waiting_reviews().await, NOTHING, "some rows are due, but the quarter has not begun");

    let progress = app.snapshot().await.row("progress pr-2");
    let july = [
        "business_customers millbrook",
        "certificates C-2016-201",
        "managers harbour m-2",
        "progress pr-2",
        "quotes 1004",
        "users gone",
        "file certificates/C-2016-201.pdf",
        "file orders/1004.pdf",
        "file quotes/1004.pdf",
    ];
    assert_eq!(review_on(&app, "2026-07-01").await, july);
    let anonymous = edited(progress, "learner_id", json!({"learner_email": null, "learner_name": null}));
    assert_eq!(app.snapshot().await.row("progress pr-2"), store.stored(anonymous));

    // Quote 1003 was made more than ten years before July, but paid in August.
    let october = [
        "payment_events 1003 evt-2",
        "quotes 1003",
        "quotes 1005",
        "file orders/1003.pdf",
        "file orders/1005.pdf",
        "file quotes/1003.pdf",
        "file quotes/1005.pdf",
    ];
    let anas_last = [
        "certificates C-2026-014",
        "payment_events 1001 evt-1",
        "quotes 1001",
        "file certificates/C-2026-014.pdf",
        "file orders/1001.pdf",
        "file quotes/1001.pdf",
    ];
    let quarters: [(&str, &[&str]); 9] = [
        ("2026-10-01", &october),
        ("2029-04-01", &[]),
        ("2029-07-01", &["quotes 1002", "file quotes/1002.pdf"]),
        ("2031-01-01", &[]),
        ("2031-04-01", &["access_codes HC-2M9Q", "progress pr-3"]),
        ("2031-07-01", &["access_codes HC-7F3K", "users ana"]),
        ("2036-01-01", &[]),
        ("2036-04-01", &anas_last),
        ("2126-01-01", &[]),
    ];
    for (day, expected) in quarters {
        assert_eq!(review_on(&app, day).await, expected, "on {day}");
    }

    let for_ever = [
        "access_codes FF-5T1A",
        "business_customers harbour",
        "chatbot_logs q-1",
        "chatbot_logs q-2",
        "email_suppressions a.ribeiro@example.net",
        "email_suppressions nobody@example.com",
        "managers harbour m-1",
        "progress pr-1",
        "progress pr-2",
        "progress pr-3",
        "sessions s-ben-stolen",
        "users ben",
    ];
    assert_eq!(app.snapshot().await.keys(), for_ever);
    assert_eq!(app.tallies("tombstones").await, ["2021-05-10 learner 1", "2026-06-01 learner 1"]);
}

async fn sessions_go_hourly_buckets_at_three_and_chatbot_identifiers_at_four(store: Store) {
    let app = store.example("statutory").start().await;
    let question = app.snapshot().await.row("chatbot_logs q-2");
    let timetable: [(&str, &[&str]); 9] = [
        ("2026-06-01T15:59:59Z", &[]),
        ("2026-06-01T16:00:00Z", &["sessions s-ben"]),
        ("2026-06-02T02:59:59Z", &[]),
        ("2026-06-02T03:00:00Z", &["rate_limits login#203.0.113.7"]),
        ("2026-06-02T03:59:59Z", &[]),
        ("2026-06-02T04:00:00Z", &["chatbot_logs q-2"]),
        ("2026-06-02T14:00:00Z", &["sessions s-ana"]),
        ("2026-06-03T03:00:00Z", &["rate_limits signup#198.51.100.23"]),
        ("2026-08-26T04:00:00Z", &[]),
    ];
    for (time, expected) in timetable {
        assert_eq!(app.changes_until(time).await, expected, "by {time}");
    }
    assert_eq!(app.changes_until("2026-08-27T04:00:00Z").await, ["chatbot_logs q-1"]);
    let after = app.snapshot().await;
    assert_eq!(after.row("chatbot_logs q-2"), store.stored(edited(question, "email", json!({"identifier": null}))));
    assert!(after.rows.contains_key("sessions s-ben-stolen"), "a revoked session stays");
}

async fn a_litigation_hold_needs_a_reason_and_freezes_its_scope_until_it_is_lifted(store: Store) {
    let app = store.example("statutory").start().await;
    app.travel("2026-06-30T12:00:00Z").await;
    app.cli(&["hold", "add", "--table", "quotes"]).await.expect(2);
    app.operate(&["hold", "add", "--table", "quotes", "--reason", "Fenwick v Northgate"]).await;
    let quotes = app.snapshot().await.mentioning("quote").not_mentioning("payment_events");

    assert!(review_on(&app, "2026-07-01").await.contains(&"certificates C-2016-201".to_owned()));
    review_on(&app, "2046-07-01").await;
    assert_eq!(quotes.changed_in(&app.snapshot().await), NOTHING);
    assert_has(&app.cli(&["hold", "list"]).await.stdout, "Fenwick v Northgate");

    app.operate(&["hold", "lift", "--table", "quotes"]).await;
    assert_eq!(
        review_on(&app, "2046-10-01").await,
        quotes.keys().iter().map(|key| key.replace(BUCKET, "file")).collect::<Vec<_>>()
    );
}

async fn the_quarterly_report_draws_five_of_the_last_90_days_requests_and_judges_each(store: Store) {
    let app = store.example("statutory").start().await;
    erase_ana(&app).await;
    app.travel("2026-08-31T12:00:00Z").await;
    let late = app.operate(&["request", "add", "ben", "--received", "2026-07-01"]).await;
    app.operate(&["erase", "ben"]).await;
    for id in (1..=6).map(|number| format!("learner-{number}")) {
        app.put("users", json!({"id": id, "name": "A learner"})).await;
        app.admin(&id, "erase").await.expect(200);
    }
    app.update("users learner-1", json!({"name": "Written back by the app"})).await;

    let draw = async |options: &[&str]| {
        let report = app.cli(&[&["--json", "report"], options].concat()).await.expect(1).json();
        report["sample"].as_array().unwrap().clone()
    };
    let (one, another) = (draw(&["--seed", "1"]).await, draw(&["--seed", "2"]).await);
    assert_eq!([one.len(), another.len()], [5, 5]);
    assert_ne!(column(&one, "id"), column(&another, "id"));

    let all = draw(&["--sample", "100"]).await;
    assert_eq!(all.len(), 7, "Ana asked 91 days ago");
    assert_eq!(column(all.iter().filter(|drawn| drawn["on_time"] == false), "id"), [late["id"].clone()]);
    assert_eq!(column(all.iter().filter(|drawn| drawn["outcome"] != "complete"), "outcome"), ["incomplete"]);
}

on_both_stores!(
    erasure_gives_way_to_legal_duties_table_by_table,
    each_record_goes_in_the_first_quarterly_review_after_its_years_are_up,
    sessions_go_hourly_buckets_at_three_and_chatbot_identifiers_at_four,
    a_litigation_hold_needs_a_reason_and_freezes_its_scope_until_it_is_lifted,
    the_quarterly_report_draws_five_of_the_last_90_days_requests_and_judges_each,
);
