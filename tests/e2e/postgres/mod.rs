//! What is particular to PostgreSQL, on a real server. The examples, the crashes and the models run on both stores.

mod batches;
mod columns;
mod connections;
mod deadlines;
mod doctor;
mod drafts;
mod findings;
mod foreign_keys;
mod graphs;
mod hosts;
mod kept_columns;
mod large_objects;
mod live;
mod map;
mod misfits;
mod operation;
mod refusals;
mod rules;
mod second_opinion;
mod triggers;

use offramp_tests::*;

/// The user's own row ends it, so a test can add keys to that dataset before its own sections.
const HEAD: &str = r#"
version = 1
app = { name = "Plots", support_email = "help@example.com", mail_from = "plots@example.com" }
auth = { issuer = "plots", audience = "plots", secret = "${JWT_SECRET}" }
deletion = { grace = "30d", confirm = "flag", restore = ["link", "operator"], backup_window = "7d" }
databases.main.url = "${DATABASE_URL}"

[tables.users]
database = "main"
key = ["id"]

[subjects.user]
profile = "profile"
email = "email"
email_verified = true
by_email = { find = { email = "{email}" }, id = "id" }

[datasets.profile]
table = "users"
find = { id = "{user.id}" }
on_erase = "delete"
"#;

const USERS: &str = "
CREATE TABLE users (id text PRIMARY KEY, email text UNIQUE, name text, held boolean, seen_at timestamptz);
INSERT INTO users VALUES ('ida', 'ida@example.org', 'Ida'), ('max', 'max@example.org', 'Max');";

pub const DELETE: &str = "on_erase = 'delete'";

pub fn policy(parts: &[&str]) -> String {
    format!("{HEAD}{}", parts.join("\n"))
}

/// With the key `id`.
pub fn table(name: &str) -> String {
    format!("[tables.{name}]\ndatabase = 'main'\nkey = ['id']\n")
}

/// A table, and a dataset of its rows that have the user's id in `owner`.
pub fn owned(name: &str, actions: &str) -> String {
    format!("{}[datasets.{name}]\ntable = '{name}'\nfind = {{ owner = '{{user.id}}' }}\n{actions}\n", table(name))
}

/// Adds a `cascade` to a table.
pub fn cascading(policy: &str, table: &str, children: &str) -> String {
    with(policy, &format!("[tables.{table}]\n"), &format!("[tables.{table}]\ncascade = {children}\n"))
}

/// With the users `ida` and `max`.
pub fn builder(policy: &str, sql: &str) -> Builder {
    TestApp::builder().policy(policy).sql(USERS).sql(sql)
}

pub async fn start(policy: &str, sql: &str) -> TestApp {
    builder(policy, sql).start().await
}

/// Whole rows, in their text form.
pub async fn dump(app: &TestApp, table: &str) -> Vec<String> {
    app.sql(&format!("SELECT t::text FROM {table} t ORDER BY 1")).await
}

pub async fn ids(app: &TestApp, table: &str) -> Vec<String> {
    app.sql(&format!("SELECT id FROM {table} ORDER BY 1")).await
}

/// Runs the command with the database's URL in another form.
pub async fn through(app: &TestApp, url: &str, command: &str) -> Output {
    run(app.command("offramp").env(DATABASE_URL, url).args(command.split(' ')).arg("--yes")).await
}
