//! A backup from a grace period is put back after the user has been restored.

use offramp_tests::*;

use crate::migrations::has_journal;
use crate::untidy::{changes, says};

const POLICY: &str = r#"
version = 1
app = { name = "Plots", support_email = "help@example.com", mail_from = "plots@example.com" }
auth = { issuer = "plots", audience = "plots", secret = "${JWT_SECRET}" }
deletion = { grace = "30d", confirm = "flag", restore = ["link", "operator"], backup_window = "7d" }
tables = { users = { key = ["id"] }, posts = { key = ["owner", "id"] } }
subjects.user = { profile = "profile", email = "email" }

[datasets.profile]
table = "users"
find = { id = "{user.id}" }
on_delete = { set = { deleted_at = "{now}", name = "Former member" } }
on_erase = "delete"

[datasets.posts]
table = "posts"
find = { owner = "{user.id}" }
on_delete = { set = { hidden = true } }
on_erase = "delete"
"#;

const SCHEMA: &str = "
CREATE TABLE users (id text PRIMARY KEY, email text, name text, deleted_at timestamptz);
CREATE TABLE posts (owner text, id text, hidden boolean, PRIMARY KEY (owner, id));";

on_both_stores!(
    a_replay_unmasks_a_restored_user_and_sends_no_mail,
    a_replay_leaves_what_a_restored_user_has_done_since,
    a_user_who_has_deleted_again_stays_masked_until_the_next_restore,
    the_journal_goes_after_the_backup_window_unless_it_is_held,
    an_erasure_destroys_the_journal_of_an_earlier_restore,
);

/// Deletes and restores `ida`. Returns the rows from before her deletion, and a backup from her grace period.
async fn restored(store: Store) -> (TestApp, Snapshot, Snapshot) {
    let app = store.app(POLICY, SCHEMA).start().await;
    for id in ["ida", "max"] {
        app.put("users", json!({"id": id, "email": format!("{id}@example.org"), "name": id})).await;
        app.put("posts", json!({"owner": id, "id": "1", "hidden": false})).await;
    }
    let before = app.snapshot().await;
    assert_eq!(changes(&app, "delete ida").await, ["posts ida 1", "users ida"]);
    let backup = app.snapshot().await;
    app.wait("1h").await;
    app.operate(&["restore", "ida"]).await;
    assert_eq!(app.snapshot().await, before);
    (app, before, backup)
}

async fn put_back(app: &TestApp, backup: &Snapshot) {
    for (key, row) in &backup.rows {
        app.put_items(key.split(' ').next().unwrap(), std::slice::from_ref(row)).await;
    }
}

async fn a_replay_unmasks_a_restored_user_and_sends_no_mail(store: Store) {
    let (app, before, backup) = restored(store).await;
    let mails = app.mail().len();
    assert_eq!(app.operate(&["replay", "--dry-run"]).await["restores"], 1);
    for hold in ["hold list", "hold add ida --reason Case"] {
        says(&app, hold, 0).await;
        put_back(&app, &backup).await;
        assert_eq!(app.operate(&["replay"]).await["done"], 1);
        assert_eq!(app.snapshot().await, before);
    }
    assert_eq!((app.state_of("ida").await.as_str(), app.mail().len()), ("active", mails));
}

async fn a_replay_leaves_what_a_restored_user_has_done_since(store: Store) {
    let (app, ..) = restored(store).await;
    app.update("posts ida 1", json!({"hidden": true})).await;
    assert_eq!(changes(&app, "replay").await, NOTHING);
}

async fn a_user_who_has_deleted_again_stays_masked_until_the_next_restore(store: Store) {
    let (app, before, backup) = restored(store).await;
    app.operate(&["delete", "ida"]).await;
    put_back(&app, &backup).await;
    assert_eq!(changes(&app, "replay").await, NOTHING);
    app.wait("9d").await;
    app.operate(&["restore", "ida"]).await;
    assert_eq!(app.snapshot().await, before);
    app.wait("8d").await;
    assert!(!has_journal(&app).await);
}

async fn the_journal_goes_after_the_backup_window_unless_it_is_held(store: Store) {
    let (app, ..) = restored(store).await;
    app.wait("6d").await;
    assert_eq!(app.operate(&["replay", "--dry-run"]).await["restores"], 1);
    says(&app, "hold add ida --reason Case", 0).await;
    app.wait("2d").await;
    assert!(has_journal(&app).await);
    says(&app, "hold lift ida", 0).await;
    assert!(!has_journal(&app).await);
    assert_eq!(app.operate(&["replay", "--dry-run"]).await["restores"], 0);
}

async fn an_erasure_destroys_the_journal_of_an_earlier_restore(store: Store) {
    let (app, before, _) = restored(store).await;
    let (storage, table) = (app.stack.storage(), app.var("OFFRAMP_TABLE"));
    let mut journal = storage.rows(table, usize::MAX).await.unwrap();
    journal.retain(|item| item["pk"].as_text().unwrap().starts_with("JOURNAL#"));
    app.operate(&["erase", "ida"]).await;
    assert_eq!((app.snapshot().await, has_journal(&app).await), (before.mentioning("max"), false));
    says(&app, "verify ida", 0).await;

    storage.put_rows(table, &journal).await.unwrap();
    assert_has(&says(&app, "verify ida", 1).await, "undo journal");
}
