//! Any graph of foreign keys: rows that are pointed at, chains, cycles, and cascades at every depth.

use offramp_tests::*;

use super::*;
use crate::untidy::{changes, changes_in, says};

/// Returns a dataset of the rows that another dataset's rows point at.
fn pointed_at(name: &str, pointer: &str) -> String {
    format!("{}[datasets.{name}]\ntable = '{name}'\nfind = {{ id = '{{{pointer}}}' }}\n{DELETE}\n", table(name))
}

fn with_tenant(dataset: &str) -> String {
    with(dataset, "key = ['id']", "key = ['tenant', 'id']")
}

/// Erases Ida, and asserts that exactly `rows` rows go and that every row which names Max stays as it was.
async fn assert_erases(app: &TestApp, rows: usize) {
    let before = app.snapshot().await;
    app.operate(&["erase", "ida"]).await;
    let after = app.snapshot().await;
    assert_eq!((before.len() - after.len(), &after), (rows, &before.mentioning("max")));
    says(app, "verify ida", 0).await;
}

#[tokio::test]
async fn a_row_goes_after_the_row_that_points_at_it() {
    let sql = "
    CREATE TABLE scans (id int PRIMARY KEY, text text);
    CREATE TABLE letters (id int PRIMARY KEY, owner text NOT NULL REFERENCES users, scan int NOT NULL UNIQUE REFERENCES scans);
    INSERT INTO scans VALUES (70, 'hers'), (71, 'max'); INSERT INTO letters VALUES (1, 'ida', 70), (2, 'max', 71)";
    assert_erases(&start(&policy(&[&owned("letters", DELETE), &pointed_at("scans", "letters.scan")]), sql).await, 3)
        .await;
}

#[tokio::test]
async fn a_row_that_the_profile_points_at_goes_too_even_if_it_points_back() {
    for back in ["", "REFERENCES users"] {
        let sql = format!(
            "
        CREATE TABLE homes (id int PRIMARY KEY, resident text NOT NULL {back});
        INSERT INTO homes VALUES (1, 'ida'), (2, 'max');
        ALTER TABLE users ADD home int REFERENCES homes; UPDATE users SET home = CASE id WHEN 'ida' THEN 1 ELSE 2 END"
        );
        assert_erases(&start(&policy(&[&pointed_at("homes", "profile.home")]), &sql).await, 2).await;
    }
}

const ATTACHMENTS: &str = "
CREATE TABLE blobs (id int PRIMARY KEY, key text UNIQUE);
CREATE TABLE attachments (id int PRIMARY KEY, type text, owner text, blob int NOT NULL REFERENCES blobs);
INSERT INTO blobs VALUES (1, 'hers'), (2, 'shared'), (3, 'his');
INSERT INTO attachments VALUES (1, 'User', 'ida', 1), (2, 'User', 'ida', 2), (3, 'Shop', 'ida', 2), (4, 'User', 'max', 3)";

async fn start_with_attachments() -> TestApp {
    let attachments = owned("attachments", &format!("where = {{ type = 'User' }}\n{DELETE}"));
    let files = format!("[datasets.files]\nbucket = 'media'\nobject = '{{blobs.key}}'\n{DELETE}");
    let data = json!({"files": {"media": {"hers": "a", "shared": "b", "his": "c"}}});
    builder(&policy(&[&attachments, &pointed_at("blobs", "attachments.blob"), &files]), ATTACHMENTS)
        .data(data)
        .start()
        .await
}

#[tokio::test]
async fn a_blob_and_its_file_stay_while_a_row_of_another_type_points_at_it() {
    let app = start_with_attachments().await;
    assert_eq!(app.files("media").await.len(), 3);
    assert_has(&says(&app, "erase ida", 0).await, "blobs: 1 left, as shared");
    assert_eq!(ids(&app, "attachments").await, ["3", "4"]);
    assert_eq!(ids(&app, "blobs").await, ["2", "3"]);
    assert_eq!(Vec::from_iter(app.files("media").await.into_keys()), ["his", "shared"]);
}

#[tokio::test]
async fn a_blob_and_its_file_wait_for_a_held_attachment() {
    let app = start_with_attachments().await;
    says(&app, "hold add --table attachments --reason Dispute", 0).await;
    let before = app.snapshot().await;
    assert_has(&says(&app, "erase ida", 1).await, "hold");
    assert_eq!(app.snapshot().await, before);
}

#[tokio::test]
async fn a_chain_that_is_longer_than_a_batch_goes_whether_or_not_its_links_may_be_null() {
    for (link, root) in [("", "NULL"), ("NOT NULL", "1")] {
        let sql = format!("
        CREATE TABLE notes (tenant int, id int, owner text, previous int {link}, PRIMARY KEY (tenant, id), FOREIGN KEY (tenant, previous) REFERENCES notes);
        CREATE INDEX ON notes (tenant, previous);
        INSERT INTO notes SELECT 1, n, 'ida', coalesce(nullif(n - 1, 0), {root}) FROM generate_series(1, 1200) n;
        INSERT INTO notes VALUES (2, 1, 'max', 1)");
        assert_erases(&start(&policy(&[&with_tenant(&owned("notes", DELETE))]), &sql).await, 1201).await;
    }
}

/// Returns a team and its first project for each user. `first` ends the column by which a team names its project.
fn teams(first: &str, key: &str) -> String {
    format!("
    CREATE TABLE teams (tenant int, id int, owner text, first int {first}, PRIMARY KEY (tenant, id));
    CREATE TABLE projects (tenant int, id int, owner text, team int NOT NULL, PRIMARY KEY (tenant, id), FOREIGN KEY (tenant, team) REFERENCES teams {key});
    INSERT INTO teams VALUES (1, 1, 'ida', 1), (1, 2, 'max', 2); INSERT INTO projects VALUES (1, 1, 'ida', 1), (1, 2, 'max', 2);
    ALTER TABLE teams ADD FOREIGN KEY (tenant, first) REFERENCES projects {key}")
}

fn teams_policy(actions: &str) -> String {
    policy(&[&with_tenant(&owned("teams", actions)), &with_tenant(&owned("projects", actions))])
}

#[tokio::test]
async fn a_cycle_goes_whatever_its_keys_allow() {
    for (first, key) in [
        ("", ""),
        ("", "MATCH FULL"),
        ("NOT NULL", "DEFERRABLE INITIALLY DEFERRED"),
        ("NOT NULL", "ON DELETE RESTRICT"),
        ("NOT NULL", "ON DELETE CASCADE"),
    ] {
        let app = start(&teams_policy(DELETE), &teams(first, key)).await;
        assert_erases(&app, 3).await;
        let receipt = says(&app, "receipt show ida", 0).await;
        assert_has(&receipt, "teams: 1 row deleted");
        assert_has(&receipt, "projects: 1 row deleted");
    }
}

#[tokio::test]
async fn a_cycle_goes_on_day_zero_too() {
    let app = start(&teams_policy(&format!("on_delete = 'delete'\n{DELETE}")), &teams("NOT NULL", "")).await;
    assert_eq!(changes(&app, "delete ida").await, ["projects 1 1", "teams 1 1"]);
}

#[tokio::test]
async fn a_hold_on_one_table_of_a_cycle_keeps_all_of_it() {
    let app = start(&teams_policy(DELETE), &teams("NOT NULL", "")).await;
    says(&app, "hold add --table teams --reason Dispute", 0).await;
    let before = app.snapshot().await;
    assert_has(&says(&app, "erase ida", 1).await, "hold");
    assert_eq!(app.snapshot().await, before);
    says(&app, "hold lift --table teams", 0).await;
    assert_eq!(app.snapshot().await, before.mentioning("max"));
}

#[tokio::test]
async fn rows_that_day_zero_has_hidden_go_at_their_place_in_the_order() {
    let hiding = format!("on_delete.null = ['owner']\n{DELETE}");
    for sql in [teams("NOT NULL", ""), teams("", "") + "; ALTER TABLE teams DROP first"] {
        let app = start(&teams_policy(&hiding), &sql).await;
        assert_eq!(changes(&app, "delete ida").await, ["projects 1 1", "teams 1 1"]);
        assert_erases(&app, 3).await;
    }
}

#[tokio::test]
async fn an_update_is_followed_to_every_depth() {
    let sql = "
    ALTER TABLE users ADD handle text UNIQUE; UPDATE users SET handle = id || '!';
    CREATE TABLE members (handle text PRIMARY KEY REFERENCES users (handle) ON UPDATE CASCADE);
    CREATE TABLE posts (id int PRIMARY KEY, author text REFERENCES members ON UPDATE CASCADE);
    INSERT INTO members VALUES ('ida!'), ('max!'); INSERT INTO posts VALUES (1, 'ida!'), (2, 'max!')";
    let masking = "on_erase = { set = { handle = '{uuid}' }, null = ['email', 'name'] }\nbasis = 'An empty row stays'";
    let text = with(&policy(&[&table("posts")]), r#"on_erase = "delete""#, masking);
    let app = start(&cascading(&text, "users", "['members']"), sql).await;
    assert_has(&says(&app, "erase ida", 1).await, "posts_author_fkey");

    let app = start(&cascading(&text, "users", "['members', 'posts']"), sql).await;
    let before = app.snapshot().await;
    says(&app, "hold add --table posts --reason Dispute", 0).await;
    assert_has(&says(&app, "erase ida", 1).await, "hold");
    assert_eq!(app.snapshot().await, before);

    says(&app, "hold lift --table posts", 0).await;
    assert_eq!(before.changed_in(&app.snapshot().await), ["posts 1", "users ida"]);
    assert_has(&says(&app, "receipt show ida", 0).await, "public.posts (by cascade): 1 row anonymised");
}

#[tokio::test]
async fn a_cascade_that_leaves_a_row_fails_by_the_name_of_its_key() {
    let sql = "
    CREATE TABLE posts (id int PRIMARY KEY, owner text REFERENCES users); INSERT INTO posts VALUES (1, 'ida');
    CREATE TABLE views (post int, year int) PARTITION BY LIST (year);
    CREATE TABLE old_views PARTITION OF views FOR VALUES IN (1); CREATE TABLE new_views PARTITION OF views FOR VALUES IN (2);
    ALTER TABLE new_views ADD FOREIGN KEY (post) REFERENCES posts ON DELETE CASCADE; INSERT INTO views VALUES (1, 1), (1, 2)";
    let app = start(&cascading(&policy(&[&owned("posts", DELETE)]), "posts", "['views']"), sql).await;
    assert_has(&says(&app, "erase ida", 1).await, "new_views_post_fkey");
    assert_eq!((ids(&app, "posts").await.len(), dump(&app, "views").await.len()), (1, 2));
}

#[tokio::test]
async fn a_rule_leaves_the_file_of_a_row_that_the_database_refuses() {
    let sql = "
    CREATE TABLE quotes (id int PRIMARY KEY, made date, pdf text); CREATE TABLE codes (quote int REFERENCES quotes);
    INSERT INTO quotes VALUES (1, '2020-01-01', 'a'), (2, '2020-01-01', 'b'); INSERT INTO codes VALUES (1)";
    let rule = "[retention.old]\ntable = 'quotes'\nfrom = 'made'\nkeep_for = '1y'\nthen = 'delete'\nfiles = [{ bucket = 'papers', object = '{row.pdf}' }]";
    let data = json!({"files": {"papers": {"a": "1", "b": "2"}}});
    let app = builder(&policy(&[&table("quotes"), rule]), sql).data(data).start().await;
    assert_has(&says(&app, "retention run old", 1).await, "codes_quote_fkey");
    assert_eq!(ids(&app, "quotes").await, ["1"]);
    assert_eq!(Vec::from_iter(app.files("papers").await.into_keys()), ["a"]);
    app.sql("DELETE FROM codes").await;
    assert_eq!(changes_in(&app, "1h").await.len(), 2);
}

#[tokio::test]
async fn a_row_that_a_held_row_refers_to_waits_for_the_hold() {
    // Max has received the third of Ida's four messages, each of which refers to the one before.
    let sql = "
    CREATE TABLE messages (id int PRIMARY KEY, owner text, reader text, previous int REFERENCES messages, at date);
    INSERT INTO messages SELECT id, 'ida', CASE id WHEN 3 THEN 'max' END, nullif(id - 1, 0), '2020-01-01' FROM generate_series(1, 4) id;
    INSERT INTO messages VALUES (5, 'max', NULL, NULL, NULL)";
    let received = format!("[datasets.received]\ntable = 'messages'\nfind = {{ reader = '{{user.id}}' }}\n{DELETE}");
    let rule = "[retention.old]\ntable = 'messages'\nfrom = 'at'\nkeep_for = '1y'\nthen = 'delete'";
    let app = start(&policy(&[&owned("messages", DELETE), &received, rule]), sql).await;
    says(&app, "hold add max --reason Dispute", 0).await;
    let held = app.snapshot().await.mentioning("max");

    assert_lacks(&app.cli(&["--yes", "retention", "run", "old"]).await.text(), "23503");
    assert_eq!(ids(&app, "messages").await, ["1", "2", "3", "5"]);
    let said = says(&app, "erase ida", 1).await;
    assert_has(&said, "waits for a legal hold");
    assert_lacks(&said, "23503");
    assert_eq!(ids(&app, "messages").await, ["2", "3", "5"]);
    assert_eq!(app.snapshot().await.mentioning("max"), held);

    says(&app, "hold lift max", 0).await;
    app.wait("2h").await;
    assert_eq!(app.snapshot().await.keys(), ["messages 5", "users max"]);
}

#[tokio::test]
async fn a_row_that_a_held_profile_points_at_waits_for_the_hold() {
    let sql = "
    CREATE TABLE posts (id int PRIMARY KEY, owner text NOT NULL REFERENCES users);
    INSERT INTO posts VALUES (1, 'ida'), (2, 'ida'), (3, 'max');
    ALTER TABLE users ADD pin int REFERENCES posts; UPDATE users SET pin = 1 WHERE id = 'ida'";
    let app = start(&policy(&[&owned("posts", DELETE)]), sql).await;
    says(&app, "hold add --table users --reason Dispute", 0).await;
    assert_has(&says(&app, "erase ida", 1).await, "waits for a legal hold");
    assert_eq!(ids(&app, "posts").await, ["1", "3"]);

    says(&app, "hold lift --table users", 0).await;
    app.wait("2h").await;
    assert_eq!(app.snapshot().await.keys(), ["posts 3", "users max"]);
}
