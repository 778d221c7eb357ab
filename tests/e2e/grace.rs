//! Never early, and restore is exact.

use offramp_tests::*;

const ANA: &str = "ana@example.com";

async fn accounts(app: &TestApp) -> Snapshot {
    app.snapshot().await.not_mentioning("rate_limits").not_mentioning("SESSION#")
}

#[tokio::test]
async fn a_cancelled_deletion_is_never_purged() {
    let app = TestApp::demo().await;
    let before = accounts(&app).await;
    app.user("ana").await.delete().await.expect(200);
    app.wait("1d").await;
    app.user("ana").await.restore().await.expect(200);
    app.travel("2026-08-31T03:17:00Z").await;
    app.wait("1y").await;
    assert_eq!((app.state_of("ana").await.as_str(), accounts(&app).await), ("active", before));
}

#[tokio::test]
async fn a_second_deletion_has_its_own_clock_and_the_first_ones_links_are_dead() {
    let app = TestApp::demo().await;
    app.user("ana").await.delete().await.expect(200);
    let old_links = [app.link(ANA, "restore"), app.link(ANA, "erase")];
    app.admin("ana", "restore").await.expect(200);
    app.wait("7d").await;
    assert_eq!(app.user("ana").await.delete().await.expect(200).json()["purge_at"], "2026-09-07T03:17:00Z");
    let deleted = accounts(&app).await;
    for link in old_links {
        app.press(&link).await.expect(410);
    }
    app.travel("2026-09-06T03:17:00Z").await;
    assert_eq!((app.state_of("ana").await.as_str(), accounts(&app).await), ("deleted", deleted));
    app.travel("2026-09-07T03:17:00Z").await;
    assert_eq!(app.state_of("ana").await, "erased");
}

#[tokio::test]
async fn a_second_after_the_deadline_only_an_operator_can_restore_and_after_the_purge_nobody() {
    let app = TestApp::demo().await;
    for id in ["ana", "ben"] {
        app.user(id).await.delete().await.expect(200);
    }
    app.travel("2026-08-30T14:22:01Z").await;
    app.press(&app.link(ANA, "restore")).await.expect(410);
    app.user("ana").await.restore().await.refused(410, "too_late");
    app.admin("ana", "restore").await.expect(200);
    app.travel("2026-08-31T03:17:00Z").await;
    app.admin("ben", "restore").await.refused(410, "too_late");
    assert_eq!([app.state_of("ana").await, app.state_of("ben").await], ["active", "erased"]);
}

#[tokio::test]
async fn a_deadline_on_the_stroke_of_the_purge_waits_a_whole_day() {
    let app = TestApp::builder().now("2026-06-01T03:17:00Z").start().await;
    assert_eq!(app.user("ana").await.delete().await.json()["purge_at"], "2026-08-31T03:17:00Z");
    app.travel("2026-08-30T03:17:00Z").await;
    app.press(&app.link(ANA, "restore")).await.expect(200);
}

#[tokio::test]
async fn no_policy_change_event_body_or_header_brings_a_purge_forward() {
    let app = TestApp::demo().await;
    let ana = app.user("ana").await;
    let body = json!({"confirm": "DELETE", "deleted_at": "2020-01-01T00:00:00Z", "grace": "0s"});
    let request = ana.request(reqwest::Method::POST, "/api/account/delete");
    send(request.header("date", "Wed, 01 Jan 2020 00:00:00 GMT").json(&body)).await.expect(200);
    let deleted = accounts(&app).await;

    app.change_policy(&with(DEMO_POLICY, "grace = \"90d\"", "grace = \"1d\"")).await;
    app.wait("30d").await;
    for function in [Function::NightlyPurge, Function::Worker] {
        app.stack
            .invoke(function, json!({"time": "2030-01-01T03:17:00Z", "now": "2030-01-01T03:17:00Z"}))
            .await
            .unwrap();
    }
    app.cli(&["purge", "--yes"]).await.expect(0);
    app.settle().await;
    assert_eq!(ana.status().await.json()["restore_by"], "2026-08-30T14:22:00Z");
    assert_eq!(accounts(&app).await, deleted);
}

#[tokio::test]
async fn only_the_ways_back_that_the_policy_lists_are_open() {
    let app = TestApp::demo_with("[\"link\", \"operator\", \"sign_in\"]", "[]").await;
    app.user("ana").await.delete().await.expect(200);
    app.wait("1m").await;
    assert_eq!(app.last_mail(ANA).link("restore"), None);
    app.user("ana").await.restore().await.refused(403, "restore_not_allowed");
    app.admin("ana", "restore").await.refused(403, "restore_not_allowed");
    assert_eq!(app.state_of("ana").await, "deleted");
}

#[tokio::test]
async fn restore_keeps_what_the_app_did_meanwhile_and_what_was_deleted_before() {
    let app = TestApp::demo().await;
    app.update("app USER#ana NOTE#1", json!({"deleted_at": "2026-01-01T00:00:00Z"})).await;
    let mut expected = accounts(&app).await;
    app.user("ana").await.delete().await.expect(200);
    app.update("comments c1", json!({"author_name": "Renamed by a moderator"})).await;
    app.remove("app USER#ana NOTE#2").await;
    app.admin("ana", "restore").await.expect(200);

    expected.rows.remove("app USER#ana NOTE#2").unwrap();
    let renamed = offramp::value::Value::text("Renamed by a moderator");
    expected.rows.get_mut("comments c1").unwrap().insert("author_name".into(), renamed);
    assert_eq!(accounts(&app).await, expected);
}

#[tokio::test]
async fn every_kind_of_edit_is_undone_to_the_last_digit() {
    let edit = r#"on_delete = { set = { name = "gone-{uuid}", "billing.city" = "-", until = "{restore_by}", at = "{now.millis}" }, null = ["email", "balance"], remove = ["tags", "photo"], hash = ["plan"] }"#;
    let app = TestApp::demo_with(r#"on_delete = { set = { active = false, deleted_at = "{now}" } }"#, edit).await;
    let odd = r#"{"balance": 12345678901234567890123456789012345678, "tags": {"$NS": [1, 2.5]}, "photo": {"$B": "AP8="},
                  "billing": {"city": "Porto", "country": "PT"}, "until": null}"#;
    app.update("app USER#ana PROFILE", odd).await;
    let before = accounts(&app).await;

    app.user("ana").await.delete().await.expect(200);
    let masked = app.snapshot().await.row("app USER#ana PROFILE");
    assert_eq!(masked["name"].as_str().unwrap().len(), "gone-".len() + 36);
    assert_eq!(masked["billing"], json!({"city": "-", "country": "PT"}));
    assert_eq!((&masked["until"], &masked["at"]), (&json!("2026-08-30T14:22:00Z"), &json!(1_780_323_720_000_i64)));
    assert_eq!(masked.get("balance"), Some(&Value::Null));
    assert_eq!(
        ["email", "tags", "photo"].map(|name| masked.get(name)),
        [None; 3],
        "an index key is removed, not nulled"
    );
    assert_ne!(masked["plan"], "pro");

    app.press(&app.link(ANA, "restore")).await.expect(200);
    assert_eq!(accounts(&app).await, before);
}

#[tokio::test]
async fn an_edit_without_undo_stays_and_on_restore_comes_after_the_undo() {
    let policy = with(DEMO_POLICY, "deleted_marker = \"deleted_at\"", "undo = false");
    let policy = with(&policy, "[datasets.profile]", "[datasets.profile]\non_restore = { set = { plan = \"free\" } }");
    let app = TestApp::start(&policy, DEMO_DATA).await;
    app.admin("ana", "delete").await.expect(200);
    app.admin("ana", "restore").await.expect(200);
    let after = app.snapshot().await;
    assert_eq!(after.row("app USER#ana NOTE#1")["deleted_at"], START);
    let profile = after.row("app USER#ana PROFILE");
    assert_eq!((&profile["plan"], &profile["active"], profile.get("deleted_at")), (&json!("free"), &json!(true), None));
}
