//! The order of deletions, and cascades.

use offramp_tests::*;

use super::*;
use crate::untidy::{changes, says, with_flag};

/// Max has commented on Ida's post, and the comment has a like.
const BLOG: &str = "
CREATE TABLE posts (id int PRIMARY KEY, owner text REFERENCES users, at date);
CREATE TABLE comments (id int PRIMARY KEY, post int REFERENCES posts ON DELETE CASCADE, owner text REFERENCES users);
CREATE TABLE likes (id int PRIMARY KEY, comment int REFERENCES comments ON DELETE CASCADE);
CREATE TABLE pins (id int PRIMARY KEY, post int REFERENCES posts ON DELETE SET NULL);
INSERT INTO posts VALUES (1, 'ida', '2020-01-01'), (2, 'max', NULL), (3, 'ida', '2020-01-01');
INSERT INTO comments VALUES (1, 1, 'max'), (2, 2, 'max'); INSERT INTO likes VALUES (1, 1), (2, 2); INSERT INTO pins VALUES (1, 1);";
const ALL: &str = "['comments', 'likes', 'pins']";

fn blog() -> String {
    policy(&[&owned("posts", DELETE), &owned("comments", DELETE), &table("likes"), &table("pins")])
}

#[tokio::test]
async fn children_go_first_through_self_references_and_cycles() {
    let sql = "
        CREATE TABLE teams (id int PRIMARY KEY, owner text NOT NULL REFERENCES users, home int);
        CREATE TABLE docs (id int PRIMARY KEY, owner text NOT NULL REFERENCES users, team int NOT NULL REFERENCES teams, parent int REFERENCES docs);
        ALTER TABLE teams ADD FOREIGN KEY (home) REFERENCES docs;
        INSERT INTO teams VALUES (1, 'ida'), (2, 'max'); INSERT INTO docs SELECT n, 'ida', 1, nullif(n - 1, 0) FROM generate_series(1, 1100) n;
        INSERT INTO docs VALUES (2000, 'max', 2); UPDATE teams SET home = CASE id WHEN 1 THEN 1 ELSE 2000 END";
    let app = start(&policy(&[&owned("teams", DELETE), &owned("docs", DELETE)]), sql).await;
    let before = app.snapshot().await;
    assert_eq!(changes(&app, "erase ida").await.len(), 1102);
    assert_eq!(app.snapshot().await, before.mentioning("max"));
    says(&app, "verify ida", 0).await;
}

#[tokio::test]
async fn a_cascade_that_is_not_listed_at_any_depth_stops_the_erasure_and_names_its_key() {
    for (listed, key) in [
        ("[]", "comments_post_fkey"),
        ("['comments', 'pins']", "likes_comment_fkey"),
        ("['comments', 'likes']", "pins_post_fkey"),
    ] {
        let app = start(&cascading(&blog(), "posts", listed), BLOG).await;
        let before = app.snapshot().await;
        let said = says(&app, "erase ida", 1).await;
        assert_has(&said, key);
        assert_has(&said, "list that table in `cascade`");
        assert_eq!(app.snapshot().await, before);
    }
}

#[tokio::test]
async fn a_listed_cascade_is_in_the_receipt() {
    let app = start(&cascading(&blog(), "posts", ALL), BLOG).await;
    assert_eq!(
        changes(&app, "erase ida").await,
        ["comments 1", "likes 1", "pins 1", "posts 1", "posts 3", "users ida"]
    );
    let receipt = app.operate(&["receipt", "show", "ida"]).await;
    let lines = receipt["receipt"]["datasets"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| format!("{} {} {}", it["name"], it["deleted"], it["anonymised"]));
    let expected = [
        r#""public.comments (by cascade)" 1 0"#,
        r#""public.likes (by cascade)" 1 0"#,
        r#""public.pins (by cascade)" 0 1"#,
    ];
    assert_eq!(Vec::from_iter(lines.skip(3)), expected);
}

#[tokio::test]
async fn no_cascade_reaches_a_held_row() {
    for hold in ["hold add max --reason Dispute", "hold add --table likes --reason Dispute", ""] {
        let app = start(&with_flag(&cascading(&blog(), "posts", ALL)), BLOG).await;
        match hold {
            "" => drop(app.sql("UPDATE users SET held = true WHERE id = 'max'").await),
            hold => drop(says(&app, hold, 0).await),
        }
        let before = app.snapshot().await;
        assert_has(&says(&app, "erase ida", 1).await, "hold");
        assert_eq!(before.changed_in(&app.snapshot().await), ["posts 3"], "{hold}");
    }
}

#[tokio::test]
async fn a_child_that_is_committed_while_its_parent_waits_is_seen() {
    let app = start(&cascading(&blog(), "posts", "['pins']"), &format!("{BLOG} DELETE FROM comments")).await;
    let other = app.sql_connection().await;
    execute(&other, "BEGIN; INSERT INTO comments VALUES (9, 1, 'max')").await;
    let commit = async {
        let waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'";
        eventually("the erasure waits for the row", async || !app.sql(waiting).await.is_empty()).await;
        execute(&other, "COMMIT").await;
    };
    futures::join!(says(&app, "erase ida", 1), commit);
    assert_eq!(
        (ids(&app, "comments").await, ids(&app, "posts").await),
        (vec!["9".to_owned()], ["1", "2", "3"].map(str::to_owned).to_vec())
    );
}

#[tokio::test]
async fn a_retention_rule_cascades_no_further_than_is_listed() {
    let text = blog() + "[retention.old]\ntable = 'posts'\nfrom = 'at'\nkeep_for = '1y'\nthen = 'delete'";
    let app = start(&text, BLOG).await;
    let before = app.snapshot().await;
    assert_has(&says(&app, "retention run old", 1).await, "comments_post_fkey");
    assert_eq!(before.changed_in(&app.snapshot().await), ["posts 3"]);

    app.change_policy(&cascading(&text, "posts", ALL)).await;
    assert_eq!(crate::untidy::changes_in(&app, "1d").await, ["comments 1", "likes 1", "pins 1", "posts 1"]);
}

#[tokio::test]
async fn supabase_is_not_asked_to_delete_a_user_while_that_would_cascade_unasked() {
    const ANA: &str = crate::policies::ANA;
    let bookings = format!(
        "CREATE TABLE bookings (id int PRIMARY KEY, guest uuid REFERENCES auth.users ON DELETE CASCADE); INSERT INTO bookings VALUES (1, '{ANA}')"
    );
    let app = Store::Postgres.example("ninety-day").sql(&bookings).start().await;
    assert_has(&says(&app, &format!("erase {ANA}"), 1).await, "bookings_guest_fkey");
    assert!(app.at(Vendor::Supabase, ANA).is_object());

    app.sql("DELETE FROM bookings").await;
    says(&app, &format!("erase {ANA}"), 0).await;
    assert!(app.at(Vendor::Supabase, ANA).is_null());
}
