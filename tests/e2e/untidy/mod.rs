//! Small, ordinary policies on data that is shared, reused or stored in odd ways, and policies with a slip in them.

mod brakes;
mod exports;
mod holds;
mod restores;
mod second_opinion;
mod shared_values;

use offramp_tests::*;

/// The user's own row ends it, so a test can add keys to that dataset before its own sections.
pub const HEAD: &str = r#"
version = 1
app = { name = "Plots", support_email = "help@example.com", mail_from = "plots@example.com" }
auth = { issuer = "plots", audience = "plots", secret = "${JWT_SECRET}" }
deletion = { grace = "30d", confirm = "flag", restore = ["link", "operator", "sign_in"], backup_window = "7d" }

[tables]
users = { key = ["id"], indexes = { by_email = ["email"] } }
gardens = { key = ["name"], indexes = { by_owner = ["owner"] } }
beds = { key = ["garden", "id"] }
app = { key = ["pk", "sk"] }

[subjects.user]
profile = "profile"
email = ["email", "former"]
email_verified = true
by_email = { index = "by_email", find = { email = "{email}" }, id = "id" }

[datasets.profile]
table = "users"
find = { id = "{user.id}" }
on_erase = "delete"
"#;

/// A parent and its children. A test can add keys to the parent.
pub const GARDENS: &str = r#"
[datasets.beds]
table = "beds"
find = { garden = "{gardens.name}" }
on_erase = "delete"

[datasets.gardens]
table = "gardens"
index = "by_owner"
find = { owner = "{user.id}" }
on_erase = "delete"
"#;

/// Past the purge of a deletion at the start.
pub const GRACE: &str = "31d";

pub fn policy(parts: &[&str]) -> String {
    format!("{HEAD}{}", parts.join("\n"))
}

pub fn with_flag(policy: &str) -> String {
    with(policy, "email_verified = true", "email_verified = true\nhold_flag = 'held'")
}

/// A dataset of rows in `app`, which erasure deletes.
pub fn rows(name: &str, find: &str) -> String {
    format!("[datasets.{name}]\ntable = 'app'\nfind = {{ {find} }}\non_erase = 'delete'\n")
}

/// A dataset of files in `media`, which erasure deletes.
pub fn files(name: &str, find: &str) -> String {
    format!("[datasets.{name}]\nbucket = 'media'\n{find}\non_erase = 'delete'\n")
}

/// With the users `ida` and `max`.
pub async fn start(policy: &str, app_rows: Value) -> TestApp {
    let users = ["ida", "max"].map(|id| json!({"id": id, "email": format!("{id}@example.org")}));
    TestApp::start(policy, json!({"tables": {"users": users, "app": app_rows}})).await
}

/// Each has one garden with one bed.
pub async fn start_with_gardens(policy: &str) -> TestApp {
    let app = start(policy, json!([])).await;
    app.put_all("gardens", [json!({"name": "rose", "owner": "ida"}), json!({"name": "kale", "owner": "max"})]).await;
    app.put_all("beds", ["rose", "kale"].map(|garden| json!({"garden": garden, "id": "1"}))).await;
    app
}

/// Runs a command that must succeed, and gives the keys of the rows and files that it changed.
pub async fn changes(app: &TestApp, command: &str) -> Vec<String> {
    let before = app.snapshot().await;
    app.operate(&Vec::from_iter(command.split(' '))).await;
    before.changed_in(&app.snapshot().await)
}

pub async fn changes_in(app: &TestApp, period: &str) -> Vec<String> {
    let before = app.snapshot().await;
    app.wait(period).await;
    before.changed_in(&app.snapshot().await)
}

/// What a command prints for people.
pub async fn says(app: &TestApp, command: &str, code: i32) -> String {
    app.cli(&Vec::from_iter(command.split(' ').chain(["--yes"]))).await.expect(code).text()
}

pub async fn notes(app: &TestApp, id: &str) -> Vec<Value> {
    column(app.operate(&["status", id]).await["notes"].as_array().unwrap(), "note")
}
