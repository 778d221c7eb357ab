//! A database that is down, read-only or locked, and how many connections it gets.

use offramp_tests::*;

use super::*;
use crate::untidy::{changes, says};

const THINGS: &str = "CREATE TABLE things (id int PRIMARY KEY, owner text); INSERT INTO things VALUES (1, 'ida'), (2, 'ida'), (3, 'ida'), (4, 'max');";
const OURS: &str = "FROM pg_stat_activity WHERE application_name = 'offramp'";

async fn things() -> TestApp {
    start(&policy(&[&owned("things", DELETE)]), THINGS).await
}

#[tokio::test]
async fn a_url_that_cannot_be_used_says_why_and_never_shows_its_password() {
    let app = things().await;
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    for (url, cause) in [
        (format!("postgres://offramp:hunter2@{closed}/postgres"), "connecting to `main` failed"),
        (app.var(DATABASE_URL).replace("offramp@", "nobody:hunter2@"), "the role or its password was refused"),
        (app.var(DATABASE_URL).replace("offramp@", "offramp:hunter2@") + "?sslmode=require", "TLS"),
        ("hunter2".to_owned(), "write it like postgresql://"),
    ] {
        let said = through(&app, &url, "erase ida").await.text();
        assert_has(&said, cause);
        assert_lacks(&said, "hunter2");
    }
    assert_eq!((app.state_of("ida").await.as_str(), ids(&app, "things").await.len()), ("active", 4));
}

#[tokio::test]
async fn a_read_only_database_fails_the_job_clearly_and_it_goes_on_later() {
    let app = things().await;
    app.sql("ALTER DATABASE postgres SET default_transaction_read_only = on").await;
    assert_has(&says(&app, "doctor", 1).await, "read replica");
    assert_has(&says(&app, "erase ida", 1).await, "read-only");
    assert_eq!(ids(&app, "things").await.len(), 4);

    app.sql(&format!("ALTER DATABASE postgres RESET ALL; SELECT pg_terminate_backend(pid) {OURS}")).await;
    app.wait("1h").await;
    assert_eq!((app.state_of("ida").await.as_str(), ids(&app, "things").await), ("erased", vec!["4".to_owned()]));
}

#[tokio::test]
async fn a_row_that_the_app_holds_locked_delays_that_row_alone() {
    let app = things().await;
    let other = app.sql_connection().await;
    execute(&other, "BEGIN; SELECT FROM things WHERE id = 2 FOR UPDATE").await;
    assert_has(&says(&app, "erase ida", 1).await, "locked");
    assert_eq!(ids(&app, "things").await, ["2", "4"]);

    execute(&other, "COMMIT").await;
    app.wait("1h").await;
    assert_eq!((app.state_of("ida").await.as_str(), ids(&app, "things").await), ("erased", vec!["4".to_owned()]));
}

#[tokio::test]
async fn connections_are_opened_when_needed_and_again_after_they_have_died() {
    let app = things().await;
    app.sql(&format!("SELECT pg_terminate_backend(pid, 5000) {OURS}")).await;
    app.stop_intercepting().await;
    assert_eq!(app.sql(&format!("SELECT count(*) {OURS}")).await, ["0"]);
    app.user("ida").await.export().await.expect(200);
    assert!(!app.sql(&format!("SELECT pg_terminate_backend(pid, 5000) {OURS}")).await.is_empty());
    app.user("max").await.export().await.expect(200);
}

#[tokio::test]
async fn four_connections_are_enough_for_many_searches_at_once() {
    let parts =
        format!("{}[datasets.parts]\ntable = 'parts'\nfind = {{ thing = '{{things.id}}' }}\n{DELETE}", table("parts"));
    let sql = "CREATE TABLE things (id int PRIMARY KEY, owner text); INSERT INTO things SELECT n, 'ida' FROM generate_series(1, 60) n;
        CREATE TABLE parts (id int PRIMARY KEY, thing int REFERENCES things); INSERT INTO parts SELECT id, id FROM things;
        CREATE ROLE few LOGIN CONNECTION LIMIT 4; GRANT ALL ON users, things, parts TO few";
    let app = start(&policy(&[&owned("things", DELETE), &parts]), sql).await;
    assert_eq!(changes(&app, "plan ida").await, NOTHING);
    through(&app, &app.var(DATABASE_URL).replace("offramp@", "few@"), "erase ida").await.expect(0);
    assert_eq!(app.snapshot().await.keys(), ["users max"]);
}
