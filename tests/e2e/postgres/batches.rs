//! Many rows in one statement.

use super::{DELETE, ids, owned, policy, start};

#[tokio::test]
async fn keys_that_look_like_an_array_reach_their_own_rows_only() {
    let sql = r#"CREATE TABLE notes (id text PRIMARY KEY, owner text);
        INSERT INTO notes SELECT unnest(ARRAY['a,b', '{a}', '"a"', 'a\', ' a ', 'NULL', '', 'a","b']), 'ida';
        INSERT INTO notes VALUES ('a', 'max'), ('b', 'max');"#;
    let app = start(&policy(&[&owned("notes", DELETE)]), sql).await;
    assert_eq!(ids(&app, "notes").await.len(), 10);
    app.operate(&["erase", "ida"]).await;
    assert_eq!(ids(&app, "notes").await, ["a", "b"]);
}

#[tokio::test]
async fn a_batch_that_takes_too_long_is_halved() {
    let sql = "CREATE TABLE notes (id int PRIMARY KEY, owner text);
        INSERT INTO notes SELECT id, CASE id WHEN 0 THEN 'max' ELSE 'ida' END FROM generate_series(0, 100) id;
        CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          IF (SELECT count(*) FROM gone) > 30 THEN RAISE query_canceled; END IF; RETURN NULL; END $$;
        CREATE TRIGGER slow AFTER DELETE ON notes REFERENCING OLD TABLE AS gone EXECUTE FUNCTION slow();";
    let app = start(&policy(&[&owned("notes", DELETE)]), sql).await;
    assert_eq!(ids(&app, "notes").await.len(), 101);
    app.operate(&["erase", "ida"]).await;
    assert_eq!(ids(&app, "notes").await, ["0"]);
}
