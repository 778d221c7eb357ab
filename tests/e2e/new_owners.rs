//! Addresses, handles and rows that pass to someone else, or lose their owner's name, while a deletion waits.

use offramp_tests::*;

const POLICY: &str = r#"
version = 1
app = { name = "Boards", support_email = "help@example.com", mail_from = "boards@example.com" }
auth = { issuer = "boards", audience = "boards", secret = "${JWT_SECRET}" }
deletion = { grace = "30d", backup_window = "7d" }

[tables]
users = { key = ["id"], indexes = { by_email = ["email"] } }
invitations = { key = ["to"] }
projects = { key = ["id"], indexes = { by_owner = ["owner"] } }
tasks = { key = ["project", "id"] }

[subjects.user]
profile = "profile"
email = "email"
email_verified = true
by_email = { index = "by_email", find = { email = "{email}" }, id = "id" }
hold_flag = "held"

[datasets.profile]
table = "users"
find = { id = "{user.id}" }
on_delete = { set = { active = false }, remove = ["email", "handle"] }
on_erase = "delete"

[datasets.invitations]
table = "invitations"
find = { to = "{user.email}" }
on_erase = "delete"

[datasets.site]
bucket = "sites"
prefix = "{profile.handle}/"
on_erase = "delete"

[datasets.projects]
table = "projects"
index = "by_owner"
find = { owner = "{user.id}" }
on_delete = { set = { owner = "nobody" } }
on_erase = "delete"

[datasets.tasks]
table = "tasks"
find = { project = "{projects.id}" }
on_erase = "delete"

[retention.stale_projects]
table = "projects"
from = "closed_at"
keep_for = "1d"
then = "delete"
"#;

const PURGE: &str = "2026-07-02T03:17:00Z";
const SITE: &str = "sites ana/index.html";

async fn boards(policy: &str) -> TestApp {
    let tables = json!({
        "users": [{"id": "1", "email": "ana@example.org", "handle": "ana", "active": true}],
        "invitations": [{"to": "ana@example.org"}],
        "projects": [{"id": "p", "owner": "1"}, {"id": "q", "owner": "1"}],
        "tasks": [{"project": "p", "id": "t"}, {"project": "q", "id": "t"}],
    });
    let app = TestApp::start(policy, json!({ "tables": tables })).await;
    app.put_file("sites", "ana/index.html", "Hello").await;
    app
}

async fn notes(app: &TestApp) -> Vec<Value> {
    column(app.operate(&["status", "1"]).await["notes"].as_array().unwrap(), "note")
}

#[tokio::test]
async fn with_no_new_owner_everything_goes() {
    let app = boards(POLICY).await;
    app.user("1").await.delete().await.expect(200);
    app.travel(PURGE).await;
    assert_eq!(app.snapshot().await.keys(), NOTHING);
}

#[tokio::test]
async fn a_handle_that_is_taken_during_the_grace_period_finds_nothing() {
    let app = boards(POLICY).await;
    app.user("1").await.delete().await.expect(200);
    app.put("users", json!({"id": "2", "handle": "ana"})).await;
    app.travel(PURGE).await;
    assert_eq!(app.snapshot().await.keys(), ["users 2", SITE]);
    assert_eq!(notes(&app).await, ["value_has_other_owner"]);
    assert_has(&app.last_mail("ana@example.org").text, "Another account shares or has taken");
}

#[tokio::test]
async fn a_replay_leaves_what_is_found_by_a_handle_that_has_been_taken() {
    let app = boards(POLICY).await;
    app.admin("1", "erase").await.expect(200);
    app.put("users", json!({"id": "2", "handle": "ana"})).await;
    app.put_file("sites", "ana/index.html", "Hello from someone else").await;
    app.put("projects", json!({"id": "p", "owner": "1"})).await;
    app.operate(&["replay"]).await;
    assert_eq!(app.snapshot().await.keys(), ["users 2", SITE]);
}

#[tokio::test]
async fn an_address_that_is_taken_while_the_erasure_waits_finds_nothing_and_gets_no_receipt() {
    let app = boards(POLICY).await;
    app.operate(&["hold", "add", "--table", "invitations", "--reason", "An audit"]).await;
    app.admin("1", "erase").await.expect(202);
    assert_eq!(app.state_of("1").await, "erasing");
    assert_eq!(app.snapshot().await.row("users 1")["active"], false, "the hold does not put off the lock-out");

    app.put("users", json!({"id": "2", "email": "ana@example.org"})).await;
    app.operate(&["hold", "lift", "--table", "invitations"]).await;
    assert_eq!(app.state_of("1").await, "erased");
    assert_eq!(app.snapshot().await.keys(), ["invitations ana@example.org", "users 2"]);
    assert_eq!((app.mail(), notes(&app).await), (Vec::new(), vec![json!("address_has_other_owner")]));
}

#[tokio::test]
async fn a_row_that_is_given_to_someone_else_keeps_its_children() {
    for mask in [r#"set = { owner = "nobody" }"#, r#"remove = ["owner"]"#, r#"hash = ["owner"]"#] {
        let app = boards(&with(POLICY, r#"set = { owner = "nobody" }"#, mask)).await;
        app.user("1").await.delete().await.expect(200);
        app.update("projects p", json!({"owner": "2"})).await;
        app.travel(PURGE).await;
        assert_eq!(app.snapshot().await.keys(), ["projects p", "tasks p t"], "{mask}");
        app.operate(&["verify", "1"]).await;
    }
}

#[tokio::test]
async fn a_rule_leaves_held_rows_from_which_day_zero_has_taken_the_owner() {
    for scope in [&["1"][..], &["--dataset", "projects"], &[]] {
        let app = boards(&with(POLICY, r#"set = { owner = "nobody" }"#, r#"remove = ["owner"]"#)).await;
        app.update("projects p", json!({"closed_at": START})).await;
        let hold = async |verb: &[&str], is_held: bool| match scope {
            [] => app.update("users 1", json!({ "held": is_held })).await,
            _ => drop(app.operate(&[verb, scope].concat()).await),
        };
        hold(&["hold", "add", "--reason", "A dispute"], true).await;
        app.user("1").await.delete().await.expect(200);
        app.wait("3d").await;
        assert!(app.has("projects p").await, "{scope:?}");
        hold(&["hold", "lift"], false).await;
        app.wait("1d").await;
        assert!(!app.has("projects p").await, "{scope:?}");
    }
}

#[tokio::test]
async fn a_handle_that_becomes_unsafe_holds_up_the_purge_only_until_it_is_mended() {
    let app = boards(&with(POLICY, r#"["email", "handle"]"#, r#"["email"]"#)).await;
    app.user("1").await.delete().await.expect(200);
    app.update("users 1", json!({"handle": "ben/photos"})).await;
    assert_eq!(app.changes_until(PURGE).await, NOTHING);
    assert_eq!(app.state_of("1").await, "deleted");
    app.update("users 1", json!({"handle": "ana"})).await;
    app.wait("1h").await;
    assert_eq!(app.snapshot().await.keys(), NOTHING);
}
