//! The README's own example, its lines from the demo, and its links.

use offramp_tests::*;

const README: &str = include_str!("../../README.md");

/// What the README's example leaves out.
const REST: &str = r#"
version = 1
app = { name = "Plots", support_email = "help@example.com", mail_from = "plots@example.com" }
auth = { issuer = "plots", audience = "plots", secret = "${JWT_SECRET}" }

[subjects.user]
profile = "profile"
email = "email"

[datasets.profile]
table = "users"
find = { id = "{user.id}" }
on_erase = "delete"
"#;

const SQL: &str = "
CREATE TABLE users  (id text PRIMARY KEY, email text);
CREATE TABLE notes  (id int PRIMARY KEY, user_id text REFERENCES users, deleted_at timestamptz);
CREATE TABLE logins (id int PRIMARY KEY, user_id text REFERENCES users, ip inet, at timestamptz);
INSERT INTO users  VALUES ('ida', 'ida@example.org'), ('max', 'max@example.org');
INSERT INTO notes  VALUES (1, 'ida'), (2, 'max');
INSERT INTO logins VALUES (1, 'ida', '192.0.2.1', '2026-06-01 14:22Z'), (2, 'max', '192.0.2.1', '2026-06-01 14:22Z');";

/// The README's first code block in a language.
fn block(language: &str) -> &'static str {
    README.split(&format!("```{language}\n")).nth(1).and_then(|rest| rest.split("```").next()).unwrap()
}

#[tokio::test]
async fn its_policy_does_what_it_says_on_postgres() {
    let example = with(block("toml"), "[tables]\n", "[tables]\nusers = { database = 'main', key = ['id'] }\n");
    let app = TestApp::builder().policy(&format!("{REST}{example}")).sql(SQL).start().await;
    let before = app.snapshot().await;

    app.operate(&["delete", "ida"]).await;
    assert_eq!(before.changed_in(&app.snapshot().await), ["notes 1"]);
    app.operate(&["restore", "ida"]).await;
    assert_eq!(app.snapshot().await, before);

    app.operate(&["delete", "ida"]).await;
    app.wait("91d").await;
    assert_eq!(before.changed_in(&app.snapshot().await), ["logins 1", "notes 1", "users ida"]);
    assert_eq!(app.sql("SELECT id FROM users UNION ALL SELECT user_id FROM notes").await, ["max"; 2]);
    assert_eq!(app.sql("SELECT user_id, ip = '192.0.2.1' FROM logins ORDER BY id").await, ["NULL|f", "max|t"]);
    app.wait("90d").await;
    assert_eq!(app.sql("SELECT count(*) FROM logins").await, ["0"]);
}

#[tokio::test]
async fn the_demo_prints_each_passage_that_it_quotes() {
    let story = offramp(&["demo"]).await.expect(0).stdout;
    for passage in block("text").split("…\n") {
        assert_has(&story, passage);
    }
}

#[test]
fn it_links_to_every_page_of_the_manual_and_to_nothing_that_is_missing() {
    let links = Vec::from_iter(README.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()));
    links.iter().for_each(|link| assert!(repository().join(link).exists(), "{link}"));
    for folder in ["docs", "docs/guides"] {
        for page in std::fs::read_dir(repository().join(folder)).unwrap() {
            let link = format!("{folder}/{}", page.unwrap().file_name().display());
            assert!(!link.ends_with(".md") || links.contains(&link.as_str()), "{link}");
        }
    }
}
