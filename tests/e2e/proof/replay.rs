use offramp_tests::*;

/// Writes every row back, as restoring the tables from a backup would.
async fn restore_backup(app: &TestApp, backup: &Snapshot) {
    for (key, row) in &backup.rows {
        let table = &app.stack.policy().table(key.split(' ').next().unwrap()).unwrap().name.clone();
        app.stack.storage().put_rows(table, std::slice::from_ref(row)).await.unwrap();
    }
}

#[tokio::test]
async fn after_a_backup_brings_people_back_replay_erases_and_deletes_them_again() {
    let app = TestApp::demo().await;
    let backup = app.snapshot().await;
    app.operate(&["erase", "ana"]).await;
    app.operate(&["delete", "ben"]).await;
    app.operate(&["delete", "cho"]).await;
    app.operate(&["restore", "cho"]).await;
    let (wanted, mails) = (app.snapshot().await, app.mail().len());
    app.wait("2h").await;
    restore_backup(&app, &backup).await;
    app.cli(&["verify", "ana"]).await.expect(1);

    let restored = app.snapshot().await;
    assert_eq!(app.operate(&["replay", "--dry-run"]).await, json!({"erasures": 1, "deletions": 1, "restores": 1}));
    app.cli(&["replay"]).await.expect(1);
    assert_eq!(app.snapshot().await, restored);

    assert_eq!(app.operate(&["replay"]).await["done"], 3);
    let replayed = app.snapshot().await;
    // The first hash's key was thrown away.
    assert_eq!(wanted.changed_in(&replayed), ["logins l1"]);
    assert_lacks(&replayed.row("logins l1").to_string(), "203.0.113");
    assert_eq!(replayed.mentioning("cho"), backup.mentioning("cho"));
    assert_eq!((app.operate(&["verify", "ana"]).await["clean"].clone(), app.mail().len()), (json!(true), mails));

    app.operate(&["restore", "ben"]).await;
    assert_eq!(backup.mentioning("ben").changed_in(&app.snapshot().await), ["app USER#ben SESSION#1"]);
}

#[tokio::test]
async fn replay_waits_for_a_hold_and_does_not_put_off_the_purge_or_the_forgetting() {
    let app = TestApp::demo().await;
    let backup = app.snapshot().await;
    app.operate(&["erase", "ana"]).await;
    app.operate(&["delete", "ben"]).await;
    restore_backup(&app, &backup).await;
    app.operate(&["hold", "add", "ana", "--reason", "Subpoena"]).await;
    assert_eq!(app.cli(&["replay", "--yes", "--json"]).await.expect(1).json()["held"], 1);
    assert_eq!(app.snapshot().await.row("app USER#ana PROFILE"), backup.row("app USER#ana PROFILE"));
    app.operate(&["hold", "lift", "ana"]).await;
    assert_eq!(app.operate(&["verify", "ana"]).await["is_by_id_only"], false);

    app.travel("2026-06-09T03:17:00Z").await;
    assert_eq!(app.operate(&["verify", "ana"]).await["is_by_id_only"], true);
    assert_eq!(app.operate(&["replay", "--dry-run"]).await, json!({"erasures": 0, "deletions": 1, "restores": 0}));
    app.travel("2026-08-31T03:17:00Z").await;
    assert_eq!(app.state_of("ben").await, "erased");
}
