use offramp_tests::*;

use super::{failure, has_journal, migrated, under};
use crate::postgres::{dump, ids, owned, policy, start, table};

const POSTS: &str = "
CREATE TABLE posts (id int PRIMARY KEY, owner text, author text, mood text);
INSERT INTO posts VALUES (1, 'ida', 'Ida', 'calm'), (2, 'max', 'Max', 'glad');";
const AS_BEFORE: [&str; 2] = ["(1,ida,Ida,calm)", "(2,max,Max,glad)"];

fn masking(columns: &str) -> String {
    policy(&[&owned("posts", &format!("on_delete.null = [{columns}]\non_erase = 'delete'"))])
}

/// Deletes `ida` under the policy, and then runs the migration.
async fn after(policy: &str, migration: &str) -> TestApp {
    let app = start(policy, POSTS).await;
    app.operate(&["delete", "ida"]).await;
    assert_ne!(dump(&app, "posts").await, AS_BEFORE);
    app.sql(migration).await;
    app
}

#[tokio::test]
async fn a_restore_keeps_its_journal_until_the_policy_says_what_became_of_each_column() {
    let app =
        after(&masking("'author', 'mood'"), "ALTER TABLE posts RENAME author TO byline; ALTER TABLE posts DROP mood")
            .await;
    let new = masking("'byline'");
    for command in ["doctor", "restore ida"] {
        let said = failure(&app, &new, command).await;
        assert_has(&said, r#"renamed = { "posts.author" = "posts.byline" }"#);
        assert_has(&said, r#"dropped = ["posts.mood"]"#);
    }
    assert_eq!((app.state_of("ida").await.as_str(), has_journal(&app).await), ("restoring", true));
    assert_has(&failure(&app, &new, "doctor").await, "posts.byline");

    app.sql("ALTER TABLE posts RENAME byline TO signed").await;
    let entries =
        "renamed = { 'posts.author' = 'posts.byline', 'posts.byline' = 'posts.signed' }\ndropped = ['posts.mood']";
    let new = migrated(&masking("'signed'"), entries);
    under(&app, &new, "restore ida").await;
    assert_eq!(dump(&app, "posts").await, ["(1,ida,Ida)", "(2,max,Max)"]);
    assert_has(&under(&app, &new, "status ida").await, "posts.mood was dropped");

    assert_has(&under(&app, &new, "doctor").await, "keep the entry `renamed posts.byline`");
    app.change_policy(&new).await;
    app.wait("8d").await;
    assert_has(&under(&app, &new, "doctor").await, "no longer needs `renamed posts.byline`");
}

#[tokio::test]
async fn an_erasure_finds_the_rows_that_day_zero_hid_under_an_old_name() {
    let old = masking("'owner'");
    let app = after(&old, "ALTER TABLE posts RENAME owner TO writer").await;
    let new = old.replace("owner", "writer");
    assert_has(&failure(&app, &new, "erase ida").await, r#""posts.owner" = "posts.writer""#);
    assert_eq!(ids(&app, "posts").await, ["1", "2"]);
    under(&app, &migrated(&new, "renamed = { 'posts.owner' = 'posts.writer' }"), "erase ida").await;
    assert_eq!((dump(&app, "posts").await, has_journal(&app).await), (vec![AS_BEFORE[1].to_owned()], false));
}

#[tokio::test]
async fn a_renamed_table_is_followed_and_a_dropped_one_is_passed_over_with_a_note() {
    let app = after(&masking("'author'"), "ALTER TABLE posts RENAME TO essays").await;
    let new = masking("'author'").replace("posts", "essays");
    assert_has(&failure(&app, &new, "restore ida").await, r#"renamed = { "posts" = "NEW_NAME" }"#);
    let new = migrated(&new, "renamed = { posts = 'essays' }");
    under(&app, &new, "restore ida").await;
    assert_eq!(dump(&app, "essays").await, AS_BEFORE);

    under(&app, &new, "delete ida").await;
    app.sql("DROP TABLE essays").await;
    let new = migrated(&policy(&[]), "renamed = { posts = 'essays' }\ndropped = ['essays']");
    under(&app, &new, "erase ida").await;
    assert_has(&under(&app, &new, "receipt show ida").await, "essays was dropped");
    assert_eq!((ids(&app, "users").await, has_journal(&app).await), (vec!["max".to_owned()], false));
}

#[tokio::test]
async fn a_new_column_with_an_old_name_gets_only_its_own_values() {
    let migration = "ALTER TABLE posts RENAME author TO byline; ALTER TABLE posts ADD author text;
        UPDATE posts SET author = 'New' WHERE id = 2";
    let app = after(&masking("'author'"), migration).await;
    let new = masking("'author'");
    under(&app, &new, "delete max").await;
    assert_has(&failure(&app, &new, "restore ida").await, r#""posts.author" = "posts.byline""#);

    let new = migrated(&new, "renamed = { 'posts.author' = 'posts.byline' }");
    for command in ["restore ida", "restore max", "delete max", "restore max"] {
        under(&app, &new, command).await;
    }
    assert_eq!(dump(&app, "posts").await, ["(1,ida,Ida,calm,)", "(2,max,Max,glad,New)"]);
}

#[tokio::test]
async fn a_key_of_another_type_is_matched_by_its_text() {
    let old = masking("'author'");
    let app = after(&old, "ALTER TABLE posts ALTER id TYPE text").await;
    under(&app, &old, "restore ida").await;
    assert_eq!(dump(&app, "posts").await, AS_BEFORE);

    under(&app, &old, "delete ida").await;
    app.sql("ALTER TABLE posts ALTER id TYPE uuid USING gen_random_uuid()").await;
    assert_has(&failure(&app, &old, "restore ida").await, "cannot hold the old keys");
}

#[tokio::test]
async fn a_key_that_gained_a_column_is_followed_only_while_the_old_key_names_one_row() {
    let migration =
        "ALTER TABLE posts ADD site int NOT NULL DEFAULT 1, DROP CONSTRAINT posts_pkey, ADD PRIMARY KEY (site, id);
        INSERT INTO posts VALUES (1, 'max', NULL, NULL, 2)";
    let app = after(&masking("'author'"), migration).await;
    let new = with(&masking("'author'"), &table("posts"), &with(&table("posts"), "['id']", "['site', 'id']"));
    assert_has(&failure(&app, &new, "restore ida").await, "several rows now share");
    app.sql("UPDATE posts SET id = 3 WHERE site = 2").await;
    under(&app, &new, "restore ida").await;
    assert_eq!(dump(&app, "posts").await, ["(1,ida,Ida,calm,1)", "(2,max,Max,glad,1)", "(3,max,,,2)"]);
}

#[tokio::test]
async fn saved_references_and_the_captured_identity_follow_a_rename() {
    let child = |name: &str, by: &str| with(&owned(name, "on_erase = 'delete'"), "{user.id}", by);
    let old = policy(&[
        "on_delete.null = ['name']",
        &owned("posts", "on_delete = 'delete'\non_erase = 'delete'"),
        &child("likes", "{posts.mood}"),
        &child("mail", "{profile.name}"),
    ]);
    let more = "CREATE TABLE likes (id int PRIMARY KEY, owner text); INSERT INTO likes VALUES (1, 'calm'), (2, 'glad');
        CREATE TABLE mail (id int PRIMARY KEY, owner text); INSERT INTO mail VALUES (1, 'Ida'), (2, 'Max');
        ALTER TABLE posts RENAME mood TO tone; ALTER TABLE users RENAME name TO nick";
    let (tables, renames) = more.split_at(more.find("ALTER").unwrap());
    let app = start(&old, &format!("{POSTS}{tables}")).await;
    app.operate(&["delete", "ida"]).await;
    app.sql(renames).await;

    let new =
        old.replace("posts.mood", "posts.tone").replace("profile.name", "profile.nick").replace("['name']", "['nick']");
    assert_has(&failure(&app, &new, "plan ida").await, r#""users.name" = "users.nick""#);
    let half = migrated(&new, "renamed = { 'users.name' = 'users.nick' }");
    assert_has(&failure(&app, &half, "doctor").await, r#""posts.mood" = "posts.tone""#);
    assert_has(&failure(&app, &half, "plan ida").await, r#""posts.mood" = "posts.tone""#);
    assert_eq!([ids(&app, "likes").await, ids(&app, "mail").await], [["1", "2"]; 2]);

    let whole = migrated(&new, "renamed = { 'users.name' = 'users.nick', 'posts.mood' = 'posts.tone' }");
    under(&app, &whole, "erase ida").await;
    assert_eq!([dump(&app, "likes").await, dump(&app, "mail").await], [["(2,glad)"], ["(2,Max)"]]);
}

#[tokio::test]
async fn values_are_converted_as_their_columns_were() {
    let edit = "on_delete = { null = ['owner', 'prefs'], set = { price = 0, public = 0, seen = '{now}' } }";
    let policy = policy(&[&owned("things", &format!("{edit}\non_erase = 'delete'"))]);
    let things = r#"CREATE TABLE things (id int PRIMARY KEY, owner text, prefs json, price numeric(8,2), public int, seen timestamptz);
        INSERT INTO things VALUES (1, 'ida', '{"a":1}', 9.99, 1, '2020-02-03 12:00Z'), (2, 'max', NULL, 1, 1, NULL),
        (3, NULL, NULL, 0, 0, NULL)"#;
    let app = start(&policy, things).await;
    app.operate(&["delete", "ida", "max"]).await;
    app.sql(
        "ALTER TABLE things ALTER id TYPE numeric(12,2), ALTER prefs TYPE jsonb, ALTER price TYPE numeric(12,4),
        ALTER public TYPE bool USING public <> 0, ALTER seen TYPE date",
    )
    .await;
    app.operate(&["restore", "ida"]).await;
    app.operate(&["erase", "max"]).await;
    assert_eq!(dump(&app, "things").await, [r#"(1.00,ida,"{""a"": 1}",9.9900,t,2020-02-03)"#, "(3.00,,,0.0000,f,)"]);
}

#[tokio::test]
async fn a_conversion_that_cannot_be_followed_stops_the_restore() {
    let old = policy(&[&owned("posts", "on_delete.set.mood = '1'\non_erase = 'delete'")]);
    let app = after(&old, "ALTER TABLE posts ALTER mood TYPE int USING length(mood)").await;
    assert_has(&failure(&app, &old, "restore ida").await, "cannot convert from text to integer");
    app.sql("ALTER TABLE posts ALTER mood TYPE varchar(9) USING 'level ' || mood").await;
    assert_has(&failure(&app, &old, "restore ida").await, "no row has the mask");
    assert_eq!((app.state_of("ida").await.as_str(), has_journal(&app).await), ("restoring", true));
}

#[tokio::test]
async fn two_names_that_were_swapped_need_an_entry() {
    let old = masking("'author', 'mood'");
    let swap = "ALTER TABLE posts RENAME author TO x; ALTER TABLE posts RENAME mood TO author; ALTER TABLE posts RENAME x TO mood";
    let app = after(&old, swap).await;
    assert_has(&failure(&app, &old, "restore ida").await, "swapped");
    let entries = "renamed = { 'posts.author' = 'posts.x', 'posts.mood' = 'posts.author', 'posts.x' = 'posts.mood' }";
    under(&app, &migrated(&old, entries), "restore ida").await;
    assert_eq!(dump(&app, "posts").await, AS_BEFORE);
}

#[tokio::test]
async fn a_new_table_with_an_old_name_is_left_alone_unless_the_rows_were_copied_into_it() {
    let old = masking("'owner'");
    let migration = "ALTER TABLE posts RENAME TO drafts; CREATE TABLE posts (LIKE drafts INCLUDING ALL);
        INSERT INTO posts VALUES (1, NULL, 'A guest', NULL)";
    let app = after(&old, migration).await;
    assert_has(&failure(&app, &old, "erase ida").await, "now called public.drafts");
    assert_eq!(dump(&app, "posts").await, [r#"(1,,"A guest",)"#]);

    app.sql("DELETE FROM posts; INSERT INTO posts TABLE drafts").await;
    under(&app, &migrated(&old, "renamed = { posts = 'posts' }"), "restore ida").await;
    assert_eq!(dump(&app, "posts").await, AS_BEFORE);
}

#[tokio::test]
async fn a_key_that_a_backup_has_freed_does_not_lead_to_its_next_owners_row() {
    let app = after(&masking("'owner'"), "DELETE FROM posts WHERE id = 1").await;
    app.operate(&["replay"]).await;
    app.sql("INSERT INTO posts VALUES (1, NULL, 'A guest', NULL)").await;
    let before = dump(&app, "posts").await;
    app.operate(&["erase", "ida"]).await;
    assert_eq!(dump(&app, "posts").await, before);
    assert_has(&app.operate(&["audit", "ida"]).await.to_string(), r#""missing_rows":"1""#);
}

#[tokio::test]
async fn an_erasure_does_not_look_for_an_old_id_in_a_new_column() {
    let migration =
        "ALTER TABLE users RENAME id TO old_id; ALTER TABLE users ADD id uuid NOT NULL DEFAULT gen_random_uuid(),
        DROP CONSTRAINT users_pkey, ADD PRIMARY KEY (id)";
    let old = masking("'author'");
    let app = start(&old, POSTS).await;
    app.operate(&["delete", "ida", "max"]).await;
    app.sql(migration).await;
    let entry = "renamed = { 'users.id' = 'users.old_id' }";
    for command in ["doctor", "erase ida"] {
        assert_has(&failure(&app, &migrated(&old, entry), command).await, "column that is now `users.old_id`");
    }
    assert_eq!(ids(&app, "posts").await, ["1", "2"]);

    let by_old_id = "[datasets.earlier]\ntable = 'users'\nfind.old_id = '{user.id}'\non_erase = 'delete'";
    under(&app, &migrated(&format!("{old}{by_old_id}"), entry), "erase ida").await;
    assert_eq!(app.sql("SELECT old_id FROM users").await, ["max"]);
    assert_eq!(ids(&app, "posts").await, ["2"]);

    // Without the entry, nothing says where the ids have gone.
    under(&app, &old, "erase max").await;
    assert_has(&under(&app, &old, "receipt show max").await, "profile: 1 row from the time of the deletion");
}

#[tokio::test]
async fn a_table_that_was_rebuilt_with_new_keys_is_left_alone() {
    let old = masking("'owner'");
    let migration = "CREATE TABLE built (LIKE posts INCLUDING ALL); INSERT INTO built VALUES (1, NULL, 'A guest', NULL);
        INSERT INTO built SELECT id + 1, owner, author, mood FROM posts; DROP TABLE posts; ALTER TABLE built RENAME TO posts";
    let app = after(&old, migration).await;
    assert_has(&failure(&app, &old, "erase ida").await, "has been rebuilt");
    under(&app, &migrated(&old, "dropped = ['posts']"), "erase ida").await;
    assert_eq!(ids(&app, "posts").await, ["1", "2", "3"]);
}

#[tokio::test]
async fn rows_that_cannot_be_found_again_are_counted_in_a_note() {
    let old = masking("'owner'");
    let app = start(&old, POSTS).await;
    app.operate(&["delete", "ida", "max"]).await;
    app.sql("UPDATE posts SET id = id + 100").await;
    for (command, report) in [("restore max", "status max"), ("erase ida", "receipt show ida")] {
        under(&app, &old, command).await;
        assert_has(&under(&app, &old, report).await, "posts: 1 row from the time of the deletion could not be found");
    }

    app.sql("UPDATE posts SET owner = 'max' WHERE id = 102").await;
    under(&app, &old, "delete max").await;
    let new = policy(&[&table("posts")]);
    under(&app, &new, "erase max").await;
    assert_has(&under(&app, &new, "receipt show max").await, "no longer has this dataset, so the erasure left 1 row");
    assert_eq!(ids(&app, "posts").await, ["101", "102"]);
}

#[tokio::test]
async fn a_restore_names_a_column_that_is_too_narrow_and_leaves_out_a_reference_to_a_row_that_has_gone() {
    let old = masking("'author', 'mood'");
    let moods = "CREATE TABLE moods (name text PRIMARY KEY); INSERT INTO moods VALUES ('calm'), ('glad');
        INSERT INTO posts VALUES (3, 'ida', 'Ida', 'glad'); ALTER TABLE posts ADD FOREIGN KEY (mood) REFERENCES moods";
    let app = start(&old, &format!("{POSTS}{moods}")).await;
    app.operate(&["delete", "ida"]).await;
    app.sql(
        "DELETE FROM moods WHERE name = 'calm'; ALTER TABLE posts ALTER author TYPE varchar(2) USING left(author, 1)",
    )
    .await;
    assert_has(&failure(&app, &old, "restore ida").await, "for `author`, which is character varying(2)");

    app.sql("ALTER TABLE posts ALTER author TYPE text").await;
    under(&app, &old, "restore ida").await;
    assert_eq!(dump(&app, "posts").await, ["(1,ida,Ida,)", "(2,max,M,glad)", "(3,ida,Ida,glad)"]);
    assert_has(&under(&app, &old, "status ida").await, "posts: in 1 row, an earlier value was not put back");
}
