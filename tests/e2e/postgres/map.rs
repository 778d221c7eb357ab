//! `offramp map`, in both of its formats.

use offramp_tests::*;

use super::*;

const SQL: &str = r#"
CREATE TABLE notes (id int PRIMARY KEY, owner text REFERENCES users, picture text);
CREATE TABLE stars (id int PRIMARY KEY, note int REFERENCES notes ON DELETE CASCADE);
CREATE TABLE posts (id int PRIMARY KEY, owner text REFERENCES users);
CREATE TABLE invoices (id int PRIMARY KEY, owner text);
CREATE TABLE visits (id int PRIMARY KEY, at timestamptz);
CREATE TABLE plans (id int PRIMARY KEY);
CREATE TABLE drafts (id int PRIMARY KEY, user_id text);
CREATE TABLE "a""]<script>&" (id int PRIMARY KEY, "<b>|" int REFERENCES notes);
INSERT INTO drafts VALUES (1, 'ida'), (2, 'max');"#;

const REST: &str = r#"
[tables.sessions]
key = ["user"]

[datasets.sessions]
table = "sessions"
find = { user = "{user.id}" }
on_erase = "delete"

[datasets.pictures]
bucket = "uploads"
object = "{notes.picture}"
on_erase = "delete"

[retention.visits]
table = "visits"
from = "at"
keep_for = "30d"
then = "delete"

[coverage]
accept = [{ table = "public.plans", reason = "They are ours" }]
"#;

#[tokio::test]
async fn it_marks_each_table_and_link_and_keeps_names_as_text() {
    let posts = owned("posts", "on_erase.null = ['owner']");
    let invoices = owned("invoices", "on_erase = 'keep'\nbasis = 'Tax law'");
    let policy =
        cascading(&policy(&[&owned("notes", DELETE), &posts, &invoices, &table("visits"), REST]), "notes", "['stars']");
    let app = start(&policy, SQL).await;
    let file = app.var("OFFRAMP_POLICY");
    let map = async |flags: &[&str]| {
        run(command("offramp").env(DATABASE_URL, app.var(DATABASE_URL)).args(["map", file]).args(flags)).await.expect(0)
    };

    let chart = map(&[]).await.stdout;
    let id = |label: &str| {
        let line = chart.lines().find(|line| line.contains(&format!("\"{label}\"")));
        line.unwrap_or_else(|| panic!("{label} in {chart}")).trim().split('[').next().unwrap()
    };
    let users = id("users<br>delete");
    let notes = id("notes<br>delete");
    for (child, arrow, parent) in [
        (id("stars<br>cascade"), r#"-->|"note"|"#, notes),
        (id("posts<br>edit"), r#"-->|"owner"|"#, users),
        (id("drafts<br>not reached"), r#"-.->|"user_id"|"#, users),
        (id("sessions<br>DynamoDB: delete"), r##"==>|"#123;user.id#125;"|"##, users),
        (id("uploads<br>bucket: delete"), r##"==>|"#123;notes.picture#125;"|"##, notes),
        (id("a#34;#93;#60;script#62;#38;<br>not reached"), r##"-->|"#60;b#62;#124;"|"##, notes),
    ] {
        assert_has(&chart, &format!("  {child} {arrow} {parent}\n"));
    }
    for label in ["invoices<br>keep", "visits<br>retention rule only", "plans<br>accepted"] {
        assert_has(&chart, label);
    }

    let path = app.write("map.html", "");
    assert_has(&map(&["--format", "html", "--output", &path]).await.stdout, "Wrote");
    let page = std::fs::read_to_string(path).unwrap();
    assert_eq!(page.matches("<rect").count(), chart.matches(":::").count());
    assert_has(&page, "&lt;script&gt;&amp;");
    for markup in ["<script", "<b>", "src=", "href=", "://"] {
        assert_lacks(&page, markup);
    }
}
