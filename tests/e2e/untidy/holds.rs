//! Holds on rows that two people reach, on files, and on everything.

use super::*;

const MESSAGES: &str = r#"
[datasets.sent]
table = "app"
scan = true
where = { from = "{user.id}" }
on_delete = { set = { body = "" } }
on_erase = "keep"
basis = "The other side keeps the thread"

[datasets.received]
table = "app"
scan = true
where = { to = "{user.id}" }
on_erase = "keep"
basis = "The other side keeps the thread"
"#;

async fn has_journal(app: &TestApp) -> bool {
    app.state().await.iter().any(|item| item["pk"].as_str().unwrap().starts_with("JOURNAL#"))
}

#[tokio::test]
async fn the_only_copy_of_a_message_that_is_held_for_its_recipient_stays_until_the_hold_is_lifted() {
    let app =
        start(&policy(&[MESSAGES]), json!([{"pk": "1", "sk": "1", "from": "ida", "to": "max", "body": "Proof"}])).await;
    changes(&app, "hold add max --reason Case").await;
    assert_eq!(changes(&app, "delete ida").await, ["app 1 1"]);
    app.wait(GRACE).await;
    assert_eq!((has_journal(&app).await, app.state_of("ida").await.as_str()), (true, "erasing"));
    assert_eq!(changes(&app, "hold lift max").await, ["users ida"]);
    assert!(!has_journal(&app).await);
}

#[tokio::test]
async fn a_tables_hold_covers_the_files_of_its_rules_and_no_others() {
    let rule = "[retention.deeds]\ntable = 'app'\nfrom = 'at'\nkeep_for = '9y'\nthen = 'delete'\nfiles = [{ bucket = 'media', object = '{row.file}' }]";
    let parts = [
        &rows("deeds", "pk = '{user.id}'"),
        &files("scans", "object = '{deeds.file}'"),
        &files("own", "prefix = '{user.id}/'"),
        rule,
    ];
    let app = start(&policy(&parts), json!([{"pk": "ida", "sk": "1", "at": START, "file": "deed.pdf"}])).await;
    app.put_file("media", "deed.pdf", "bytes").await;
    app.put_file("media", "ida/face.png", "bytes").await;
    changes(&app, "hold add --table app --reason Audit").await;
    says(&app, "erase ida", 1).await;
    assert_eq!(app.snapshot().await.keys(), ["app ida 1", "users ida", "users max", "media deed.pdf"]);
    assert_eq!(changes(&app, "hold lift --table app").await, ["app ida 1", "users ida", "media deed.pdf"]);
}

#[tokio::test]
async fn a_flag_that_stopped_an_erasure_is_on_record_and_a_replay_that_finds_it_gone_asks_an_operator() {
    let app = start(&with_flag(&policy(&[])), json!([])).await;
    app.update("users ida", json!({"held": true})).await;
    changes(&app, "delete ida").await;
    app.wait(GRACE).await;
    app.wait("1d").await;
    assert_eq!(app.events("ida", "hold_flag_seen").await.len(), 1);

    app.put("users", json!({"id": "ida"})).await;
    assert_has(&says(&app, "replay", 1).await, "offramp hold lift");
    assert_eq!(changes_in(&app, "1d").await, NOTHING);
    assert_eq!(changes(&app, "hold lift ida").await, ["users ida"]);
}

#[tokio::test]
async fn a_held_subjects_unsafe_value_protects_their_files_and_blocks_nobody() {
    let albums = json!([{"pk": "ida", "sk": "1", "path": "a1"}, {"pk": "max", "sk": "1", "path": "2026/july"}]);
    let app =
        start(&policy(&[&rows("albums", "pk = '{user.id}'"), &files("photos", "prefix = '{albums.path}/'")]), albums)
            .await;
    app.put_file("media", "a1/x.jpg", "pixels").await;
    app.put_file("media", "2026/july/y.jpg", "pixels").await;
    changes(&app, "hold add max --reason Case").await;
    assert_eq!(changes(&app, "erase ida").await, ["app ida 1", "users ida", "media a1/x.jpg"]);
}

#[tokio::test]
async fn under_a_hold_on_everything_day_zero_does_only_what_a_restore_takes_back() {
    let keys =
        with(&rows("keys", "pk = '{user.id}'"), "on_erase", "on_delete.remove = ['key']\nundo = false\non_erase");
    let app =
        start_with_gardens(&policy(&["on_delete.set = { active = false }", &keys, GARDENS, "on_delete = 'delete'"]))
            .await;
    app.put("app", json!({"pk": "ida", "sk": "1", "key": "k"})).await;
    let before = app.snapshot().await;
    changes(&app, "hold add --all --reason Stop").await;
    app.user("ida").await.delete().await.expect(202);
    assert_eq!(before.changed_in(&app.snapshot().await), ["users ida"]);
    changes(&app, "restore ida").await;
    app.user("max").await.delete().await.expect(202);
    assert_eq!(changes(&app, "hold lift --all").await, ["gardens kale"]);
    assert_eq!(before.changed_in(&app.snapshot().await), ["gardens kale", "users max"]);
}

#[tokio::test]
async fn a_flag_on_either_owner_protects_a_row_that_two_reach() {
    let thread = rows("thread", "pk = '{profile.thread}'") + "shared = 'take'";
    let app = start(&with_flag(&policy(&[&thread])), json!([{"pk": "t", "sk": "1"}])).await;
    app.update("users ida", json!({"thread": "t"})).await;
    app.update("users max", json!({"thread": "t", "held": "Case 7"})).await;
    app.admin("ida", "erase").await.expect(202);
    assert!(app.has("app t 1").await);
    app.update("users max", json!({"held": false})).await;
    assert_eq!(changes_in(&app, "2h").await, ["app t 1", "users ida"]);
}

#[tokio::test]
async fn an_erasure_takes_what_is_not_held_though_a_hold_stops_part_of_its_day_zero() {
    let sets = [rows("notes", "pk = '{user.id}'"), files("uploads", "prefix = '{user.id}/'") + "on_delete = 'delete'"];
    let app = start(&policy(&[&sets.concat()]), json!([{"pk": "ida", "sk": "1"}, {"pk": "max", "sk": "1"}])).await;
    app.put_file("media", "ida/a", "").await;
    changes(&app, "hold add --dataset uploads --reason Audit").await;
    let before = app.snapshot().await;
    says(&app, "erase ida", 1).await;
    assert_eq!(before.changed_in(&app.snapshot().await), ["app ida 1"]);
}
