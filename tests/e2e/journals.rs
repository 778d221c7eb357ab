//! What a journal and its claims must survive: holds, masks that come back, and very large values.

use std::sync::atomic::{AtomicUsize, Ordering};

use offramp_tests::*;

use crate::migrations::has_journal;
use crate::postgres::{cascading, dump, owned, policy, start};
use crate::untidy::says;

#[tokio::test]
async fn on_postgres_a_restore_waits_for_a_hold_that_stops_a_cascade() {
    let policy = cascading(&policy(&["on_delete.set = { email = '{uuid}' }"]), "users", "['follows']");
    let sql = "CREATE TABLE follows (id int PRIMARY KEY, target text REFERENCES users (email) ON UPDATE CASCADE);
        INSERT INTO follows VALUES (1, 'ida@example.org'), (2, 'max@example.org')";
    let app = start(&policy, sql).await;
    let before = [dump(&app, "users").await, dump(&app, "follows").await];
    says(&app, "delete ida", 0).await;
    assert_ne!(dump(&app, "follows").await, before[1]);
    says(&app, "hold add ida --reason Case", 0).await;
    let mails = app.mail().len();
    says(&app, "restore ida", 1).await;
    assert_eq!((app.state_of("ida").await.as_str(), app.mail().len()), ("restoring", mails));

    says(&app, "hold lift ida", 0).await;
    assert_eq!([dump(&app, "users").await, dump(&app, "follows").await], before);
    assert_eq!((app.state_of("ida").await.as_str(), app.mail().len()), ("active", mails + 1));
}

#[tokio::test]
async fn on_postgres_a_restore_removes_a_mask_that_came_back_while_it_ran() {
    let policy =
        policy(&["on_delete.null = ['name']", &owned("posts", "on_delete.null = ['author']\non_erase = 'delete'")]);
    let sql = "CREATE TABLE posts (id int PRIMARY KEY, owner text, author text);
        INSERT INTO posts VALUES (1, 'ida', 'Ida'), (2, 'max', 'Max')";
    let app = start(&policy, sql).await;
    let before = [dump(&app, "users").await, dump(&app, "posts").await];
    says(&app, "delete ida", 0).await;
    // The profile is restored first, and restoring the post then masks the profile again.
    app.sql(
        "CREATE FUNCTION undo() RETURNS trigger LANGUAGE plpgsql AS
            $$ BEGIN UPDATE users SET name = NULL WHERE id = NEW.owner; RETURN NEW; END $$;
        CREATE TRIGGER undo AFTER UPDATE ON posts FOR EACH ROW EXECUTE FUNCTION undo()",
    )
    .await;
    says(&app, "restore ida", 0).await;
    assert_eq!([dump(&app, "users").await, dump(&app, "posts").await], before);
}

#[tokio::test]
async fn on_postgres_a_claim_lasts_while_its_deletion_is_open_and_then_goes() {
    let notes = with(&owned("notes", "on_erase = 'delete'"), "{user.id}", "{profile.name}");
    let sql =
        "CREATE TABLE notes (id int PRIMARY KEY, owner text, body text); INSERT INTO notes VALUES (1, 'Ida', 'Secret')";
    let app = start(&policy(&["on_delete.null = ['name']", &notes]), sql).await;
    let claims = async || {
        Vec::from_iter(app.state().await.into_iter().filter(|item| item["pk"].as_str().unwrap().starts_with("CLAIMS#")))
    };
    says(&app, "delete ida", 0).await;
    says(&app, "hold add ida --reason Case", 0).await;
    app.sql("UPDATE users SET name = 'Ida' WHERE id = 'max'").await;
    app.wait("40d").await;
    assert_eq!(column(&claims().await, "ttl"), [Value::Null]);
    assert_eq!(app.operate(&["status", "max"]).await["shared"], json!({"notes": 1}));

    says(&app, "hold lift ida", 0).await;
    app.wait("8d").await;
    assert_eq!(claims().await, [Value::Null; 0]);
}

/// The post of `ida` with the id 2 has 5 MB, which is more than one transaction of the state table takes.
async fn with_a_large_value() -> TestApp {
    let sql = "CREATE TABLE posts (id int PRIMARY KEY, owner text, body text);
        INSERT INTO posts VALUES (1, 'ida', 'a'), (2, 'ida', repeat('lorem \"é\"', 500000)), (3, 'ida', 'c'), (4, 'max', 'd')";
    start(&policy(&[&owned("posts", "on_delete.null = ['body']\non_erase = 'delete'")]), sql).await
}

async fn bodies(app: &TestApp) -> Vec<String> {
    app.sql("SELECT id, md5(body) FROM posts WHERE body IS NOT NULL ORDER BY id").await
}

/// Makes a day 0 fail after two of the large value's transactions.
async fn delete_in_part(app: &TestApp) {
    let seen = AtomicUsize::new(0);
    let judge = move |call: Call| {
        let is_refused = call.writes() && call.body.len() > 1_000_000 && seen.fetch_add(1, Ordering::SeqCst) >= 2;
        async move { if is_refused { Verdict::Refuse("AccessDeniedException") } else { Verdict::Pass } }
    };
    let proxy = Proxy::start(app.var(DYNAMODB), judge).await;
    run(app.command("offramp").env(DYNAMODB, &proxy.url).args(["--yes", "delete", "ida"])).await.expect(1);
}

#[tokio::test]
async fn on_postgres_a_large_value_is_masked_after_a_failure_half_way_and_comes_back_exactly() {
    let app = with_a_large_value().await;
    let before = bodies(&app).await;
    delete_in_part(&app).await;
    says(&app, "purge", 0).await;
    assert_eq!(bodies(&app).await, before[3..]);
    says(&app, "restore ida", 0).await;
    assert_eq!(bodies(&app).await, before);
    app.wait("8d").await;
    assert!(!has_journal(&app).await);
}

#[tokio::test]
async fn on_postgres_an_erasure_removes_the_parts_of_an_entry_that_was_never_finished() {
    let app = with_a_large_value().await;
    let before = bodies(&app).await;
    delete_in_part(&app).await;
    assert!(app.state().await.iter().any(|item| item["sk"].as_str().unwrap().starts_with('!')));
    says(&app, "erase ida", 0).await;
    assert_eq!((&bodies(&app).await[..], has_journal(&app).await), (&before[3..], false));
}
