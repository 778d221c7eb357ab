//! Pages of rows that are small on disk and large as text. `make bench` measures the memory that they take.

use offramp::Offramp;
use offramp::data::{Reading, Search};
use offramp::policy::Lookup;
use offramp::time::Clock;
use offramp_tests::*;

use crate::postgres::{DELETE, ids, owned, policy, start};
use crate::untidy::says;

/// Ida has 12 rows of 300 KB, each large in one of four types, and one of 3 MB. Max has a small row.
const DOCS: &str = "
CREATE TABLE docs (id int PRIMARY KEY, owner text, body text, bytes bytea, json jsonb, list text[], at date DEFAULT '2020-01-01');
INSERT INTO docs (id, owner, body) SELECT id, 'ida', repeat('lorem ips ', 30000) FROM generate_series(1, 3) id;
INSERT INTO docs (id, owner, bytes) SELECT id, 'ida', repeat('x', 150000)::bytea FROM generate_series(4, 6) id;
INSERT INTO docs (id, owner, json) SELECT id, 'ida', to_jsonb(repeat('x', 300000)) FROM generate_series(7, 9) id;
INSERT INTO docs (id, owner, list) SELECT id, 'ida', ARRAY[repeat('x', 300000)] FROM generate_series(10, 12) id;
INSERT INTO docs (id, owner, body) VALUES (13, 'ida', repeat('lorem ips ', 300000)), (14, 'max', 'Small');";

#[tokio::test]
async fn a_page_in_postgres_ends_at_its_bytes_and_a_larger_row_gets_its_own() {
    let app = start(&policy(&[&owned("docs", DELETE)]), DOCS).await;
    let operator = Offramp::connect(&app.stack.env().clone().into_iter().collect(), Clock::system()).await.unwrap();
    let source = &app.stack.policy().dataset("docs").unwrap().source.clone();
    let lengths = async |reading: Reading| {
        let mut lengths = Vec::new();
        let mut after = None;
        loop {
            let slice =
                Search::scan(Lookup::default()).read(&operator, source, after.as_ref(), &reading).await.unwrap();
            lengths.push(slice.found.len());
            after = slice.more;
            if after.is_none() {
                return lengths;
            }
        }
    };
    assert_eq!(lengths(Reading::default()).await, [6, 6, 1, 1]);
    assert_eq!(lengths(Reading { only: Some(["owner".to_owned()].into()), ..Reading::default() }).await, [14]);
}

#[tokio::test]
async fn commands_on_postgres_miss_no_row_when_pages_are_cut() {
    let rule = "[retention.old]\ntable = 'docs'\nfrom = 'at'\nkeep_for = '1y'\nthen = { null = ['body', 'json'] }";
    let app = start(&policy(&[&owned("docs", DELETE), rule]), DOCS).await;
    let export = app.cli(&["export", "ida"]).await.expect(0).json();
    let docs = export["datasets"]["docs"].as_array().unwrap();
    assert_eq!(column(docs, "id"), Vec::from_iter(1..=13));
    assert_eq!(docs[12]["body"].as_str().unwrap().len(), 3_000_000);
    assert_has(&offramp(&["init", "--database", app.var(DATABASE_URL)]).await.expect(0).stdout, "a sample of 13 rows");

    app.operate(&["retention", "run", "old"]).await;
    assert_eq!(app.sql("SELECT count(*), count(body), count(json) FROM docs").await, ["14|0|0"]);
    app.operate(&["erase", "ida"]).await;
    assert_eq!(ids(&app, "docs").await, ["14"]);
}

#[tokio::test]
async fn the_second_opinion_on_postgres_reads_past_wide_rows() {
    let app = start(&policy(&[]), DOCS).await;
    app.sql("UPDATE docs SET owner = NULL; UPDATE docs SET body = 'Write to ida@example.org' WHERE id = 14").await;
    app.operate(&["erase", "ida"]).await;
    assert_has(&says(&app, "verify ida", 1).await, "docs");
}

#[tokio::test]
async fn a_long_omitted_value_from_postgres_shows_nowhere_else() {
    let sql = "CREATE TABLE docs (id int PRIMARY KEY, owner text, body text, quote text);
        INSERT INTO docs VALUES (1, 'ida', repeat('hush ', 2000), '<' || repeat('hush ', 2000) || '>')";
    let app = start(&policy(&[&owned("docs", "on_erase = 'delete'\nexport.omit = ['body']")]), sql).await;
    let export = app.cli(&["export", "ida"]).await.expect(0).json();
    assert_eq!(export["datasets"]["docs"], json!([{"id": 1, "owner": "ida", "quote": "<[withheld]>"}]));
}

#[tokio::test]
async fn a_value_of_50_megabytes_in_postgres_is_masked_and_restored_exactly() {
    // Each part differs, so a part of the journal that is lost or out of order changes the digest.
    let sql = "CREATE TABLE docs (id int PRIMARY KEY, owner text, body text);
        ALTER TABLE docs ALTER body SET STORAGE EXTERNAL;
        INSERT INTO docs SELECT 1, 'ida', string_agg(rpad(part || ' é\"', 9999, ' lorem'), '') FROM generate_series(1, 5000) part;
        INSERT INTO docs VALUES (2, 'max', 'Small')";
    let app = start(&policy(&[&owned("docs", "on_delete.null = ['body']\non_erase = 'delete'")]), sql).await;
    let bodies = async || app.sql("SELECT concat_ws(' ', octet_length(body), md5(body)) FROM docs ORDER BY id").await;
    let before = bodies().await;
    assert_has(&before[0], "50000000 ");
    app.operate(&["delete", "ida"]).await;
    assert_eq!(bodies().await, ["", &before[1]]);
    app.operate(&["restore", "ida"]).await;
    assert_eq!(bodies().await, before);
}
