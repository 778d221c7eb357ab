//! A request is answered within its deadline, whatever is locked or down.
//!
//! These tests measure no time. A request that overran would be dropped at its deadline, and answered with 503.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures::future::BoxFuture;
use offramp_tests::lambda::{Lambda, request};
use offramp_tests::sql_relay::{self, Watcher};
use offramp_tests::*;

use super::*;

/// It is shorter than any of the usual timeouts, but for that of a lock.
const TIME: Duration = Duration::from_secs(6);
const POSTS: &str = "CREATE TABLE posts (id int PRIMARY KEY, owner text, author text);
    INSERT INTO posts SELECT n, 'ida', 'Ida' FROM generate_series(1, 20) n; INSERT INTO posts VALUES (21, 'max', 'Max');";

async fn posts(sql: &str) -> TestApp {
    let posts = owned("posts", &format!("on_delete.null = ['author']\n{DELETE}"));
    let app = start(&policy(&[&posts]), &format!("{POSTS}{sql}")).await;
    app.stack.queue().hold(true);
    app.stack.set_deadline(Some(TIME));
    app
}

async fn authors(app: &TestApp) -> Vec<String> {
    app.sql("SELECT author, count(*) FROM posts GROUP BY 1 ORDER BY 1").await
}

async fn assert_the_worker_finishes(app: &TestApp) {
    app.stack.set_deadline(None);
    app.stack.queue().hold(false);
    app.wait("10m").await;
    assert_eq!(authors(app).await, ["Max|1", "NULL|20"]);
}

#[tokio::test]
async fn rows_that_stay_locked_are_left_to_the_worker() {
    let app = posts("").await;
    let other = app.sql_connection().await;
    execute(&other, "BEGIN; SELECT FROM posts WHERE owner = 'ida' FOR UPDATE").await;
    app.user("ida").await.delete().await.expect(202);
    assert_eq!(authors(&app).await, ["Ida|20", "Max|1"]);

    execute(&other, "COMMIT").await;
    assert_the_worker_finishes(&app).await;
}

#[tokio::test]
async fn a_slow_statement_is_left_to_the_worker_and_is_no_failure() {
    let app = posts(
        "CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(60); RETURN NULL; END $$;
        CREATE TRIGGER slow BEFORE UPDATE ON posts EXECUTE FUNCTION slow();",
    )
    .await;
    app.user("ida").await.delete().await.expect(202);
    assert_eq!(authors(&app).await, ["Ida|20", "Max|1"]);
    assert_eq!(app.stack.queue().waiting().len(), 1);

    app.sql("DROP TRIGGER slow ON posts").await;
    app.stack.set_deadline(None);
    app.stack.queue().hold(false);
    app.settle().await;
    assert_eq!(authors(&app).await, ["Max|1", "NULL|20"]);
}

#[tokio::test]
async fn a_mail_service_that_does_not_answer_delays_only_the_mail() {
    let app = posts("").await;
    app.intercept("AWS_ENDPOINT_URL_SES", |_| std::future::pending()).await;
    app.user("ida").await.delete().await.expect(200);

    app.stop_intercepting().await;
    assert_the_worker_finishes(&app).await;
    assert_eq!(app.mail_to("ida@example.org").len(), 1);
}

struct Silence(AtomicBool);

impl Watcher for Silence {
    fn round_trip(&self) -> BoxFuture<'_, ()> {
        if self.0.load(Ordering::SeqCst) { Box::pin(std::future::pending()) } else { Box::pin(async {}) }
    }

    fn answered(&self, _: usize) {}
}

#[tokio::test]
async fn a_database_that_does_not_answer_is_named_in_the_log() {
    let app = builder(&policy(&[]), "").now("2025-01-01T12:00:00Z").start().await;
    let silence = Arc::new(Silence(AtomicBool::new(false)));
    let url = sql_relay::start(app.var(DATABASE_URL), silence.clone()).await.unwrap();
    let function = Lambda::start(&app, "export", &[(DATABASE_URL, &url)]).await;
    let export = async |user| request("GET", "/api/account/export", Some(&app.user(user).await.token), "");
    function.http(export("max").await, 200).await;

    silence.0.store(true, Ordering::SeqCst);
    assert_eq!(function.invoke_within(TIME, export("ida").await).await["statusCode"], 503);
    let log = function.log().await;
    let failure = log.lines().find(|line| line.contains("a request failed")).unwrap_or_else(|| panic!("{log}"));
    assert_has(failure, "connecting to `main` failed: no answer came");
}
