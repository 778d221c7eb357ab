//! A business search service, with 30 days of grace and logs that age out.

use offramp_tests::*;

const PURGE: &str = "2026-07-02T03:17:00Z";

async fn after_thirty_days_the_account_goes_the_invoice_stays_and_the_logs_lose_the_user(store: Store) {
    let app = store.example("thirty-day").start().await;
    let before = app.snapshot().await;
    let times = app.user("ana").await.delete().await.expect(200).json();
    assert_eq!([&times["restore_by"], &times["gone_by"]], ["2026-07-01T14:22:00Z", "2026-08-01T03:17:00Z"]);
    let subscription = app.at(Vendor::Stripe, "sub_ana");
    assert_eq!((&subscription["status"], &subscription["cancel_at_period_end"]), (&json!("active"), &json!(true)));
    assert_eq!(app.changes_until("2026-07-02T03:16:59Z").await, NOTHING);

    let gone = [
        "events e-3",
        "events e-4",
        "saved_searches ana s-1",
        "saved_searches ana s-2",
        "users ana",
        "watches ana PT-501442600",
    ];
    let mut expected = [&gone[..], &["events e-1", "events e-2", "usage_logs u-1"]].concat();
    expected.sort();
    assert_eq!(app.changes_until(PURGE).await, expected);
    let after = app.snapshot().await;
    assert_eq!(before.len() - after.len(), gone.len());
    assert_eq!(after.mentioning("\"ana\"").keys(), ["invoices 2026-0142"]);

    // All three came from one address. Under a key that is the same for everyone, the hashes would be too.
    app.operate(&["erase", "ben"]).await;
    let after = app.snapshot().await;
    let [login, activity, bens] = ["e-1", "e-2", "e-5"].map(|id| after.row(&format!("events {id}"))["ip"].clone());
    assert!(login.as_str().is_some_and(|hash| hash.starts_with(store.either("hmac:", "fd"))), "{login}");
    assert_eq!(login, activity);
    assert_ne!(login, bens);
}

async fn a_user_may_ask_for_erasure_at_once_from_the_deletion_mail(store: Store) {
    let app = store.example("thirty-day").start().await;
    let before = app.snapshot().await;
    app.user("ana").await.delete().await.expect(200);
    app.press(&app.link("ana@example.org", "erase")).await.expect(200);
    let after = app.snapshot().await;
    assert_eq!(after.mentioning("\"ana\"").keys(), ["invoices 2026-0142"]);
    assert_eq!(after.mentioning("\"ben\""), before.mentioning("\"ben\""));
    assert_eq!(app.at(Vendor::Stripe, "sub_ana")["status"], "canceled");
}

async fn an_invoice_is_kept_seven_years_from_the_end_of_its_fiscal_year(store: Store) {
    let app = store.example("thirty-day").start().await;
    app.operate(&["erase", "ana"]).await;
    app.travel("2033-12-31T23:59:59Z").await;
    assert_eq!(app.rows("invoices").await.len(), 2);
    assert_eq!(app.changes_until("2034-01-01T03:17:00Z").await, ["invoices 2026-0142"]);
    assert_eq!(app.changes_until("2034-12-31T23:59:59Z").await, NOTHING);
    assert_eq!(app.changes_until("2035-01-01T03:17:00Z").await, ["invoices 2027-0003"]);
}

async fn usage_logs_go_after_90_days_leaving_daily_counts_and_events_after_180(store: Store) {
    let app = store.example("thirty-day").start().await;
    let timetable: [(&str, &[&str]); 6] = [
        ("2026-08-18", &[]),
        ("2026-08-19", &["usage_logs u-2", "usage_logs u-3", "usage_logs u-4"]),
        ("2026-08-29", &["usage_logs u-1"]),
        ("2026-11-16", &[]),
        ("2026-11-17", &["events e-5", "events e-6", "events e-7", "events e-8"]),
        ("2026-11-27", &["events e-1", "events e-2", "events e-3", "events e-4"]),
    ];
    for (day, expected) in timetable {
        assert_eq!(app.changes_until(&format!("{day}T03:17:00Z")).await, expected, "by {day}");
    }
    assert_eq!(column(&app.rows("events").await, "user_id"), ["cho"], "she is on hold");
    assert_eq!(app.tallies("usage_logs").await, ["2026-05-20 company 1", "2026-05-20 search 2", "2026-05-30 search 1"]);
}

async fn a_removal_request_and_its_id_documents_go_on_review_90_days_after_the_decision(store: Store) {
    let app = store.example("thirty-day").start().await;
    app.travel("2026-07-14T03:17:00Z").await;
    assert_eq!(app.waiting_reviews().await, NOTHING);
    assert_eq!(app.changes_until("2026-07-15T03:17:00Z").await, NOTHING);

    let before = app.snapshot().await;
    app.approve("removal_requests").await;
    let document = |name| format!("local-id-documents-bucket removal-requests/7/{name}.txt");
    let expected = ["removal_requests 7".to_owned(), document("passport"), document("utility-bill")];
    assert_eq!(before.changed_in(&app.snapshot().await), expected);
}

async fn the_hold_flag_suspends_the_purge_and_the_user_is_told_where_that_is_lawful(store: Store) {
    for is_lawful in [true, false] {
        let policy = with(
            &store.example_file("thirty-day", "policy.toml"),
            "hold_notice = true",
            &format!("hold_notice = {is_lawful}"),
        );
        let app = store.example("thirty-day").policy(&policy).start().await;
        app.user("cho").await.delete().await.expect(200);
        assert_eq!(app.changes_until(PURGE).await, NOTHING);
        assert_eq!(app.changes_until("2026-08-01T12:00:00Z").await, NOTHING);
        let notices = app.mail_to("cho@example.org").into_iter().filter(|mail| mail.text.contains("legal"));
        assert_eq!(notices.count(), usize::from(is_lawful));

        app.update("users cho", json!({"legal_hold": false})).await;
        assert_eq!(
            app.changes_until("2026-08-02T03:17:00Z").await,
            ["events e-9", "saved_searches cho s-4", "users cho"]
        );
    }
}

async fn the_export_is_json_once_an_hour(store: Store) {
    let app = store.example("thirty-day").start().await;
    let ana = app.user("ana").await;
    let export = ana.export().await.expect(200);
    assert_has(export.header("content-type"), "application/json");
    assert_eq!(column(export.json()["datasets"]["saved_searches"].as_array().unwrap(), "id"), ["s-1", "s-2"]);
    app.wait("59m").await;
    assert_eq!(ana.export().await.expect(429).header("retry-after"), "60");
    app.wait("1m").await;
    ana.export().await.expect(200);
}

#[tokio::test]
async fn the_operator_sees_what_a_new_policy_file_changes_for_users() {
    let (folder, old) = (tempfile::tempdir().unwrap(), example_file("thirty-day/policy.toml"));
    let changes = async |new: String| {
        std::fs::write(folder.path().join("old.toml"), &old).unwrap();
        std::fs::write(folder.path().join("new.toml"), new).unwrap();
        let arguments = ["publish", "new.toml", "--since", "old.toml"];
        run(command("offramp").current_dir(folder.path()).args(arguments)).await.expect(0).stdout
    };
    let material = changes(with(&old, r#"keep_for = "180d""#, r#"keep_for = "2y""#)).await;
    assert_has(&material, "180 days");
    assert_has(&material, "2 years");
    assert_lacks(&material, "7 years");
    assert_has(&changes(with(&old, "writes_per_second = 500", "writes_per_second = 50")).await, "Nothing changes");
}

on_both_stores!(
    after_thirty_days_the_account_goes_the_invoice_stays_and_the_logs_lose_the_user,
    a_user_may_ask_for_erasure_at_once_from_the_deletion_mail,
    an_invoice_is_kept_seven_years_from_the_end_of_its_fiscal_year,
    usage_logs_go_after_90_days_leaving_daily_counts_and_events_after_180,
    a_removal_request_and_its_id_documents_go_on_review_90_days_after_the_decision,
    the_hold_flag_suspends_the_purge_and_the_user_is_told_where_that_is_lawful,
    the_export_is_json_once_an_hour,
);
