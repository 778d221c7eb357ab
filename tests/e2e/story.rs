//! The main job, from end to end, in the demo app.

use offramp_tests::*;

/// What the demo app holds about Ana and finds by her id.
const ANAS: [&str; 8] = [
    "app NOTE#n1 DRAFT#1",
    "app USER#ana NOTE#1",
    "app USER#ana NOTE#2",
    "app USER#ana NOTE#3",
    "app USER#ana PROFILE",
    "app USER#ana SESSION#1",
    "comments c1",
    "logins l1",
];

#[tokio::test]
async fn a_deleted_account_is_left_through_its_last_day_and_erased_the_night_after() {
    let app = TestApp::demo().await;
    let before = app.snapshot().await;

    let answer = app.user("ana").await.delete().await.expect(200).json();
    assert_eq!((&answer["success"], &answer["state"]), (&json!(true), &json!("deleted")));
    assert_eq!(answer["deleted_at"], "2026-06-01T14:22:00Z");
    assert_eq!(answer["restore_by"], "2026-08-30T14:22:00Z");
    assert_eq!(answer["purge_at"], "2026-08-31T03:17:00Z");
    assert_eq!(answer["gone_by"], "2026-09-07T03:17:00Z");
    let mail = app.last_mail("ana@example.com");
    for time in ["2026-06-01 14:22", "2026-08-30 14:22", "2026-08-31 03:17", "2026-09-07 03:17"] {
        assert_has(&mail.text, time);
        assert_has(&mail.html, time);
    }
    let day_zero = app.snapshot().await;
    assert_eq!(day_zero.row("app USER#ana PROFILE")["deleted_at"], START);
    assert_eq!(day_zero.row("comments c1")["author_name"], "Former member");
    assert_eq!(before.changed_in(&day_zero), ANAS[1..7]);

    for still_waiting in ["2026-08-30T03:17:00Z", "2026-08-30T14:22:01Z", "2026-08-31T03:16:59Z"] {
        app.travel(still_waiting).await;
        assert_eq!(app.state_of("ana").await, "deleted");
        assert_eq!(app.snapshot().await.not_mentioning("rate_limits"), day_zero.not_mentioning("rate_limits"));
    }

    app.travel("2026-08-31T03:17:00Z").await;
    assert_eq!(app.state_of("ana").await, "erased");
    let after = app.snapshot().await;
    let files = ["acme-uploads users/ana/avatar.txt", "acme-uploads users/ana/lisbon-tickets.txt"];
    assert_eq!(before.not_mentioning("rate_limits").changed_in(&after), [&ANAS[..], &files].concat());
    assert_eq!(after.mentioning("ana").keys(), [""; 0]);
    assert!(!after.rows.contains_key("app NOTE#n1 DRAFT#1"));
    let comment = json!({"id": "c1", "author_name": "Former member", "text": "Try the bakery by the station."});
    assert_eq!(after.row("comments c1"), comment);
    assert!(after.row("logins l1")["ip"].as_str().is_some_and(|hash| !hash.contains("203.0.113")));
    assert_eq!(app.mail_to("ana@example.com").len(), 2);
}

#[tokio::test]
async fn an_export_holds_the_users_own_rows_and_changes_nothing() {
    let app = TestApp::demo().await;
    let before = app.snapshot().await;
    let reply = app.user("ana").await.export().await.expect(200);
    assert_has(reply.header("content-disposition"), "attachment");
    let export = reply.json();
    assert_eq!(export["exported_at"], START);
    let count = |dataset: &str| export["datasets"][dataset].as_array().map(Vec::len);
    let counts = ["profile", "notes", "drafts", "comments", "logins", "uploads", "sessions"].map(count);
    assert_eq!(counts, [Some(1), Some(3), Some(1), Some(1), Some(1), Some(2), None]);
    for others in ["ben", "cho", "dee", "argon2id"] {
        assert_lacks(&reply.text, others);
    }
    assert_eq!(app.snapshot().await, before);
}

#[tokio::test]
async fn the_restore_link_brings_back_exactly_what_there_was_but_for_sessions() {
    let app = TestApp::demo().await;
    let mut before = app.snapshot().await.not_mentioning("rate_limits");
    app.user("ben").await.delete().await.expect(200);
    assert_eq!(before.changed_in(&app.snapshot().await).len(), 5);

    app.travel("2026-08-30T14:22:00Z").await;
    app.press(&app.link("ben@example.com", "restore")).await.expect(200);
    assert_eq!(app.state_of("ben").await, "active");
    assert!(before.rows.remove("app USER#ben SESSION#1").is_some());
    assert_eq!(app.snapshot().await.not_mentioning("rate_limits"), before);
    assert_eq!(app.mail_to("ben@example.com").len(), 2);
}

#[tokio::test]
async fn erase_now_waits_for_the_mailed_link_and_then_for_nothing() {
    let app = TestApp::demo().await;
    let before = app.snapshot().await;
    assert_eq!(before.mentioning("cho").len(), 7);
    app.user("cho").await.erase().await.expect(202);
    assert_eq!(app.snapshot().await, before);

    app.press(&app.link("cho@example.com", "erase")).await.expect(200);
    assert_eq!(app.state_of("cho").await, "erased");
    let after = app.snapshot().await;
    assert_eq!(after.mentioning("cho").keys(), [""; 0]);
    assert_eq!(after.row("comments c3")["author_name"], "Former member", "day 0's mask comes first");
    assert_eq!(before.changed_in(&after).len(), 8, "those seven, and the draft of a note");
}

#[tokio::test]
async fn expired_rate_limit_buckets_go_at_three_and_live_ones_stay() {
    let app = TestApp::demo().await;
    app.travel("2026-06-02T02:59:59Z").await;
    assert_eq!(app.rows("rate_limits").await.len(), 3);
    app.travel("2026-06-02T03:00:00Z").await;
    assert_eq!(app.snapshot().await.mentioning("rate_limits").keys(), ["rate_limits blocked:203.0.113.52"]);
}
