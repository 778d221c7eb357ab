//! The app's schema changes while deletions are open.

mod dynamodb;
mod postgres;

use offramp_tests::*;

async fn output_under(app: &TestApp, policy: &str, command: &str) -> Output {
    let path = app.write("migrated.toml", policy);
    run(app.command("offramp").env("OFFRAMP_POLICY", path).arg("--yes").args(command.split(' '))).await
}

/// Runs a command that must succeed under another policy, and returns what it printed.
pub async fn under(app: &TestApp, policy: &str, command: &str) -> String {
    output_under(app, policy, command).await.expect(0).text()
}

/// Runs a command that must fail under another policy, and returns what it printed.
async fn failure(app: &TestApp, policy: &str, command: &str) -> String {
    let output = output_under(app, policy, command).await;
    assert_ne!(output.code, 0, "{}", output.text());
    output.text()
}

pub async fn has_journal(app: &TestApp) -> bool {
    app.state().await.iter().any(|item| item["pk"].as_str().unwrap().starts_with("JOURNAL#"))
}

fn migrated(policy: &str, entries: &str) -> String {
    format!("{policy}\n[migrations]\n{entries}\n")
}

#[test]
fn an_entry_that_cannot_be_followed_is_an_error_in_the_policy() {
    for (entries, complaint) in [
        ("renamed = { app.a = 'app.b' }", "needs quotes"),
        ("renamed = { 'app.a' = 'comments' }", "cannot be renamed to a table"),
        ("renamed = { 'app.a' = 'comments.a' }", "cannot move to another table"),
        ("renamed = { 'old' = 'coments' }", "did you mean `comments`"),
        ("dropped = ['coments.a']", "did you mean `comments`"),
        ("dropped = ['app.a.b']", "whole column"),
    ] {
        let policy = migrated(DEMO_POLICY, entries);
        let read = offramp::policy::PolicyFile::parse(&policy, "policy.toml".as_ref(), &|_, _| Some("x".repeat(32)));
        assert_has(&read.unwrap_err().to_string(), complaint);
    }
}
