//! The database leaves out what a rule does not need, and never what it does.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use offramp_tests::*;

use super::{ids, policy, start, table};
use offramp_tests::sql_relay::{self, Watcher};

fn rule(name: &str, keys: &str) -> String {
    format!("[retention.{name}]\ntable = 'events'\nfrom = 'at'\nthen = 'delete'\n{keys}\n")
}

/// The clock stands at 2026-06-01T14:22:00Z. `times` are those of due, young and unreadable rows.
async fn assert_sorts(type_name: &str, times: [&[&str]; 3]) {
    let names = ["due", "young", "unreadable"].into_iter().zip(times);
    let rows = names.flat_map(|(name, times)| times.iter().map(move |time| format!("('{name} {time}', '{time}')")));
    let sql = format!(
        "CREATE TABLE events (id text PRIMARY KEY, at {type_name}); INSERT INTO events VALUES ('young', NULL), {}",
        Vec::from_iter(rows).join(", ")
    );
    let app = start(&policy(&[&table("events"), &rule("old", "keep_for = '1mo'")]), &sql).await;
    let mut left = ids(&app, "events").await;
    left.retain(|id| !id.starts_with("due"));
    let run = app.operate(&["retention", "run", "old"]).await;
    assert_eq!(ids(&app, "events").await, left, "{type_name}");
    assert_eq!((&run["deleted"], &run["unreadable"]), (&json!(times[0].len()), &json!(times[2].len())), "{type_name}");
}

#[tokio::test]
async fn each_type_of_time_is_judged_to_the_second_and_what_is_no_time_is_counted() {
    let odd = ["infinity", "-infinity", "0044-03-15 BC", "1969-12-31", "12026-01-01"];
    for type_name in ["timestamptz", "timestamp"] {
        assert_sorts(type_name, [&["2026-05-01 14:21:59", "1971-01-01"], &["2026-05-01 14:22:00", "9999-06-01"], &odd])
            .await;
    }
    assert_sorts("date", [&["2026-05-01"], &["2026-05-02"], &odd]).await;
    let (due, young) = (["1777645319", "1777645319999", "100000000000"], ["1777645320", "1777645320000"]);
    assert_sorts("bigint", [&due, &young, &["0", "-1", "20260310", "1777645319000000"]]).await;
    assert_sorts("real", [&["1777645000"], &["1777646000"], &["NaN", "Infinity"]]).await;
    assert_sorts("text", [&["2026-05-01"], &["2026-05-02"], &["soon"]]).await;
}

#[tokio::test]
async fn rules_get_past_a_long_run_of_young_rows_without_being_sent_them() {
    let sql = "CREATE TABLE events (id int PRIMARY KEY, at timestamptz, kind text, paid boolean);
        INSERT INTO events SELECT id, '2026-06-01', 'a', true FROM generate_series(1, 120000) id;
        UPDATE events SET at = '2020-01-01' WHERE id IN (1, 2, 3, 4, 50000, 50001, 120000);
        UPDATE events SET kind = 'b', paid = id = 2 WHERE id IN (2, 3);
        UPDATE events SET kind = NULL WHERE id = 4;";
    let rules = [
        rule("a", "keep_for = '1y'\nwhere = { kind = 'a' }"),
        rule("paid", "keep_for = '1y'\nwhere = { kind = ['b', 'c'], paid = true }"),
    ];
    let app = start(&policy(&[&table("events"), &rules.concat()]), sql).await;
    let (url, bytes) = count_answers(app.var(DATABASE_URL)).await;
    app.stack.redeploy([(DATABASE_URL, url.as_str())]).await.unwrap();

    app.stack.invoke(Function::NightlyPurge, json!({})).await.unwrap();
    assert_eq!(app.sql("SELECT id FROM events WHERE at < '2026-01-01' ORDER BY 1").await, ["3", "4"]);
    assert_eq!(app.sql("SELECT count(*) FROM events").await, ["119995"]);
    let bytes = bytes.load(Ordering::SeqCst);
    assert!((1..100_000).contains(&bytes), "the database sent {bytes} bytes");
}

struct AnsweredBytes(Arc<AtomicUsize>);

impl Watcher for AnsweredBytes {
    fn answered(&self, bytes: usize) {
        self.0.fetch_add(bytes, Ordering::SeqCst);
    }
}

/// Returns a URL that leads to the database, and the number of bytes that the database has sent through it.
async fn count_answers(url: &str) -> (String, Arc<AtomicUsize>) {
    let bytes = Arc::new(AtomicUsize::new(0));
    (sql_relay::start(url, Arc::new(AnsweredBytes(bytes.clone()))).await.unwrap(), bytes)
}

#[tokio::test]
async fn with_no_time_zone_the_later_of_utc_and_the_servers_zone_counts() {
    // The clock stands at 14:22 UTC, which is 07:22 in Phoenix and 23:22 in Tokyo.
    for (zone, key, due, young) in [
        ("America/Phoenix", "", "06:21", "06:23"),
        ("Asia/Tokyo", "", "13:21", "13:23"),
        ("America/Phoenix", "databases.main.time_zone = 'UTC'\n", "13:21", "13:23"),
    ] {
        let sql = format!(
            "ALTER DATABASE postgres SET TimeZone = '{zone}'; CREATE TABLE events (id text PRIMARY KEY, at timestamp);
            INSERT INTO events VALUES ('due', '2026-06-01 {due}'), ('young', '2026-06-01 {young}')"
        );
        let text = policy(&[&table("events"), &rule("old", "keep_for = '1h'")]);
        let app = start(&with(&text, "databases.main.url", &format!("{key}databases.main.url")), &sql).await;
        assert_eq!(app.cli(&["doctor"]).await.text().contains("the `time_zone` in which"), key.is_empty());
        assert_eq!(ids(&app, "events").await, ["due", "young"]);
        app.operate(&["retention", "run", "old"]).await;
        assert_eq!(ids(&app, "events").await, ["young"], "{zone} {key}");
    }
}
