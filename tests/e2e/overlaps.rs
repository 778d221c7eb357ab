//! Two open deletions have journalled one row.

use offramp_tests::*;

use crate::untidy::says;

const HEAD: &str = r#"
version = 1
app = { name = "Plots", support_email = "help@example.com", mail_from = "plots@example.com" }
auth = { issuer = "plots", audience = "plots", secret = "${JWT_SECRET}" }
deletion = { grace = "30d", confirm = "flag", restore = ["link", "operator"], backup_window = "7d" }
tables = { users = { key = ["id"] }, posts = { key = ["id"] } }
subjects.user = { profile = "profile", email = "email" }

[datasets.profile]
table = "users"
find = { id = "{user.id}" }
on_erase = "delete"
"#;

const SCHEMA: &str = "
CREATE TABLE users (id text PRIMARY KEY, email text);
CREATE TABLE posts (id text PRIMARY KEY, sender text, reader text, body text, hidden_at text);";

on_both_stores!(
    a_row_that_the_app_gave_to_another_user_belongs_to_the_newer_journal,
    a_shared_mask_stays_until_the_last_restore,
    a_restore_leaves_out_what_an_erasure_has_removed,
    a_restore_does_not_bring_back_the_id_of_an_erased_user,
);

/// Each dataset is the attribute that has the user's id, with its actions. `ida` has sent the post `1` to `max`.
async fn start(store: Store, datasets: &[(&str, &str)]) -> TestApp {
    let dataset = |(by, actions): &(&str, &str)| {
        format!("[datasets.{by}]\ntable = 'posts'\nscan = true\nwhere.{by} = '{{user.id}}'\n{actions}\n")
    };
    let app = store.app(&format!("{HEAD}{}", String::from_iter(datasets.iter().map(dataset))), SCHEMA).start().await;
    for id in ["ida", "max", "kit"] {
        app.put("users", json!({"id": id, "email": format!("{id}@example.org")})).await;
    }
    app.put("posts", json!({"id": "1", "sender": "ida", "reader": "max", "body": "Hello"})).await;
    app.put("posts", json!({"id": "2", "sender": "kit", "reader": "kit", "body": "A memo"})).await;
    app
}

/// Runs the commands an hour apart, and returns the post `1`. The post of `kit` must not change.
async fn after(app: &TestApp, commands: &[&str]) -> Value {
    for command in commands {
        says(app, command, 0).await;
        app.wait("1h").await;
    }
    let snapshot = app.snapshot().await;
    let memo = snapshot.row("posts 2");
    assert_eq!((&memo["sender"], &memo["body"], &memo["hidden_at"]), (&json!("kit"), &json!("A memo"), &Value::Null));
    snapshot.row("posts 1").clone()
}

async fn a_row_that_the_app_gave_to_another_user_belongs_to_the_newer_journal(store: Store) {
    let hides = "on_delete = { null = ['sender'], set = { hidden_at = '{now}' } }\non_erase = 'delete'";
    for end in ["erase ida", "restore ida"] {
        let app = start(store, &[("sender", hides)]).await;
        assert_eq!(after(&app, &["delete ida"]).await["sender"], Value::Null);
        app.put("posts", json!({"id": "1", "sender": "max", "body": "Hello"})).await;
        assert_eq!(after(&app, &["delete max", end]).await["sender"], Value::Null);
        let post = after(&app, &["restore max"]).await;
        assert_eq!((&post["sender"], &post["hidden_at"]), (&json!("max"), &Value::Null));
    }
}

async fn a_shared_mask_stays_until_the_last_restore(store: Store) {
    let masks = "on_delete.set = { body = '-', hidden_at = '{now}' }\non_erase = 'delete'";
    let app = start(store, &[("sender", masks), ("reader", masks)]).await;
    let before = after(&app, &[]).await;
    for [first, last] in [["restore ida", "restore max"], ["restore max", "restore ida"]] {
        let post = after(&app, &["delete ida", "delete max", "replay", first]).await;
        assert_eq!((&post["body"], post["hidden_at"].is_string()), (&json!("-"), true));
        assert_eq!(after(&app, &[last]).await, before);
    }
    assert_eq!(after(&app, &["delete ida max", "restore ida", "restore max"]).await, before);
}

async fn a_restore_leaves_out_what_an_erasure_has_removed(store: Store) {
    let actions = |by| format!("on_delete.null = ['body']\non_erase.null = ['{by}', 'body']");
    for deletions in [&["delete max"][..], &["delete ida", "delete max"]] {
        let app = start(store, &[("sender", &actions("sender")), ("reader", &actions("reader"))]).await;
        after(&app, deletions).await;
        let post = after(&app, &["erase ida", "restore max"]).await;
        assert_eq!([&post["sender"], &post["reader"], &post["body"]], [&Value::Null, &json!("max"), &Value::Null]);
        assert_has(&says(&app, "status max", 0).await, "reader: in 1 row, an earlier value was not put back");
    }
}

async fn a_restore_does_not_bring_back_the_id_of_an_erased_user(store: Store) {
    let hides = "on_delete.null = ['reader', 'body']\non_erase = 'delete'";
    let app = start(store, &[("sender", hides), ("reader", "on_erase.null = ['reader']")]).await;
    assert_eq!(after(&app, &["delete ida", "restore ida"]).await["reader"], "max");
    let post = after(&app, &["delete ida", "erase max", "restore ida"]).await;
    assert_eq!([&post["reader"], &post["body"]], [&Value::Null, &json!("Hello")]);
    assert_has(&says(&app, "status ida", 0).await, "sender: in 1 row, an earlier value was not put back");
}
