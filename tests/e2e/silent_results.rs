//! Conditions and edits whose placeholders have many values, no value, or values that are no longer known.

use offramp_tests::*;

use crate::untidy::{GRACE, notes, says};

on_both_stores!(
    not_leaves_the_rows_of_every_parent_and_excludes_nothing_without_one,
    not_remembers_parents_that_day_zero_deleted,
    not_leaves_every_element_and_address_although_day_zero_masks_them,
    not_finds_nothing_and_says_so_once_its_values_are_lost,
    a_hold_covers_what_not_finds,
    a_placeholder_with_no_value_writes_null_and_is_noted,
    a_digest_is_written_and_outlasts_the_address,
    an_address_that_another_dataset_removes_is_not_reported_as_left,
);

const HEAD: &str = r#"
version = 1
app = { name = "Books", support_email = "help@example.com", mail_from = "books@example.com" }
auth = { issuer = "books", audience = "books", secret = "${JWT_SECRET}" }
deletion = { grace = "30d", confirm = "flag", restore = ["operator"], backup_window = "7d" }

[tables]
users = { key = ["id"] }
shelves = { key = ["owner", "id"] }
books = { key = ["owner", "id"] }

[subjects.user]
profile = "profile"
email = ["email", "former"]
email_verified = "verified"
by_email = false

[datasets.profile]
table = "users"
find = { id = "{user.id}" }
"#;

const SCHEMA: &str = "
CREATE TABLE users (id text PRIMARY KEY, email text, former text, verified boolean, loved jsonb, digest text);
CREATE TABLE shelves (owner text, id text, PRIMARY KEY (owner, id));
CREATE TABLE books (owner text, id text, shelf text, lender text, title text, PRIMARY KEY (owner, id));";

const DELETE: &str = "on_erase = 'delete'";
const KEEP: &str = "on_erase = 'keep'\nbasis = 'The catalogue'";
const ELSEWHERE: &str = "where = { shelf = { not = '{shelves.id}' } }\non_erase = 'delete'";

/// Takes the further keys of each of the three datasets.
fn policy(profile: &str, shelves: &str, books: &str) -> String {
    let owned = |name| format!("[datasets.{name}]\ntable = '{name}'\nfind = {{ owner = '{{user.id}}' }}");
    format!("{HEAD}{profile}\n{}\n{shelves}\n{}\n{books}\n", owned("shelves"), owned("books"))
}

/// Ida has the shelves `a` and `b`, Joe has `c`, and Kim has none. Each book's id is its owner's initial and its shelf.
async fn start(store: Store, policy: &str) -> TestApp {
    let app = store.app(policy, SCHEMA).start().await;
    let user = |id| json!({"id": id, "email": format!("{id}@example.org"), "verified": true});
    app.put_all("users", ["ida", "joe", "kim"].map(user)).await;
    let shelves = [("ida", "a"), ("ida", "b"), ("joe", "c")];
    app.put_all("shelves", shelves.map(|(owner, id)| json!({"owner": owner, "id": id}))).await;
    let book =
        |(owner, shelf): (&str, &str)| json!({"owner": owner, "id": format!("{}{shelf}", &owner[..1]), "shelf": shelf});
    app.put_all("books", [("ida", "a"), ("ida", "b"), ("ida", "c"), ("joe", "a"), ("kim", "c")].map(book)).await;
    assert_eq!(books(&app).await, "ia ib ic ja kc");
    app
}

async fn books(app: &TestApp) -> String {
    ids(&app.rows("books").await)
}

fn ids(rows: &[Value]) -> String {
    let mut ids = Vec::from_iter(rows.iter().map(|row| row["id"].as_str().unwrap()));
    ids.sort();
    ids.join(" ")
}

async fn exported_books(app: &TestApp, id: &str) -> String {
    ids(app.cli(&["export", id]).await.expect(0).json()["datasets"]["books"].as_array().unwrap())
}

async fn not_leaves_the_rows_of_every_parent_and_excludes_nothing_without_one(store: Store) {
    let app = start(store, &policy(DELETE, KEEP, ELSEWHERE)).await;
    assert_eq!([exported_books(&app, "ida").await, exported_books(&app, "kim").await], ["ic", "kc"]);
    let coverage = app.cli(&["--json", "coverage"]).await.json();
    let of_books = coverage["findings"].as_array().unwrap().iter().filter(|it| it["table"] == "books");
    assert_eq!(of_books.map(|it| it["rows"].as_u64().unwrap()).sum::<u64>(), 2, "{coverage}");

    for id in ["ida", "kim"] {
        app.operate(&["erase", id]).await;
        says(&app, &format!("verify {id} --quick"), 0).await;
    }
    assert_eq!(books(&app).await, "ia ib ja");
    app.put("books", json!({"owner": "kim", "id": "late", "shelf": "a"})).await;
    says(&app, "verify kim --quick", 1).await;
}

async fn not_remembers_parents_that_day_zero_deleted(store: Store) {
    let app = start(store, &policy(DELETE, "on_delete = 'delete'\non_erase = 'delete'", ELSEWHERE)).await;
    // These shelves fill more than one chunk of saved references.
    let more = Vec::from_iter((0..520).map(|number| json!({"owner": "ida", "id": format!("a{number}")})));
    match store {
        Store::DynamoDb => app.put_all("shelves", more).await,
        Store::Postgres => drop(app.sql("INSERT INTO shelves SELECT 'ida', 'a' || generate_series(0, 519)").await),
    }
    app.operate(&["delete", "ida"]).await;
    assert_eq!((ids(&app.rows("shelves").await), exported_books(&app, "ida").await), ("c".into(), "ic".into()));
    app.wait(GRACE).await;
    assert_eq!(books(&app).await, "ia ib ja kc");

    // Once her shelves are forgotten, a second erasure cannot tell which books to leave.
    app.wait("10d").await;
    app.put("shelves", json!({"owner": "ida", "id": "late"})).await;
    app.operate(&["erase", "ida"]).await;
    assert_eq!((ids(&app.rows("shelves").await), books(&app).await), ("c".into(), "ia ib ja kc".into()));
    assert!(notes(&app, "ida").await.contains(&json!("not_searched")));
}

async fn not_leaves_every_element_and_address_although_day_zero_masks_them(store: Store) {
    let masked = "on_delete = { remove = ['loved', 'email', 'former'] }\non_erase = 'delete'";
    let unloved =
        "where = { shelf = { not = '{profile.loved}' }, lender = { not = '{user.email}' } }\non_erase = 'delete'";
    let app = start(store, &policy(masked, KEEP, unloved)).await;
    app.update("users ida", json!({"loved": ["a", "b"], "former": "old@example.org", "verified": false})).await;
    for (id, lender) in [("new", "ida@example.org"), ("old", "old@example.org")] {
        app.put("books", json!({"owner": "ida", "id": id, "lender": lender})).await;
    }
    for id in ["ida", "kim"] {
        app.operate(&["delete", id]).await;
    }
    app.wait(GRACE).await;
    assert_eq!(books(&app).await, "ia ib ja new old");
}

async fn not_finds_nothing_and_says_so_once_its_values_are_lost(store: Store) {
    let masked = "on_delete = { remove = ['loved'] }\non_erase = 'delete'";
    let app = start(store, &policy(masked, KEEP, DELETE)).await;
    app.update("users ida", json!({"loved": ["a"]})).await;
    app.operate(&["delete", "ida"]).await;
    let unloved = "where = { shelf = { not = '{profile.loved}' } }\non_erase = 'delete'";
    app.change_policy(&store.policy(&policy(masked, KEEP, unloved))).await;
    app.wait(GRACE).await;
    assert_eq!(books(&app).await, "ia ib ic ja kc");
    assert_has(&says(&app, "receipt show ida", 0).await, "books was not searched");
}

async fn a_hold_covers_what_not_finds(store: Store) {
    let table = store.either("scan = true\nwhere", "find");
    let lent = format!(
        "{KEEP}\n[datasets.lent]\ntable = 'books'\n{table} = {{ lender = '{{user.email}}', shelf = {{ not = '{{shelves.id}}' }} }}\n{DELETE}"
    );
    let app = start(store, &policy(DELETE, &lent, DELETE)).await;
    for (id, shelf, lender) in [("1", "a", "ida"), ("2", "b", "ida"), ("3", "c", "ida"), ("4", "c", "kim")] {
        app.put("books", json!({"owner": "joe", "id": id, "shelf": shelf, "lender": format!("{lender}@example.org")}))
            .await;
    }
    for id in ["ida", "kim"] {
        app.operate(&["hold", "add", id, "--reason", "Case"]).await;
    }
    app.cli(&["--yes", "erase", "joe"]).await;
    assert_eq!(books(&app).await, "3 4 ia ib ic kc");
}

async fn a_placeholder_with_no_value_writes_null_and_is_noted(store: Store) {
    let app = start(store, &policy(DELETE, KEEP, "on_erase = { set = { title = 'from {row.lender}' } }")).await;
    app.update("books ida ia", json!({"lender": "a friend", "title": "Diary"})).await;
    app.update("books ida ib", json!({"title": "Diary"})).await;
    let note = "books: in 2 rows, a placeholder had no value";
    assert_has(&says(&app, "plan ida", 0).await, note);
    app.operate(&["erase", "ida"]).await;
    let after = app.snapshot().await;
    let titles = ["ia", "ib"].map(|id| after.row(&format!("books ida {id}"))["title"].clone());
    assert_eq!(titles, [json!("from a friend"), Value::Null]);
    assert_has(&says(&app, "receipt show ida", 0).await, note);
}

async fn a_digest_is_written_and_outlasts_the_address(store: Store) {
    let ban = "on_erase = { set = { digest = '{user.email|lower|md5}' }, remove = ['email'] }\nbasis = 'A ban'";
    let app = start(store, &policy(ban, KEEP, DELETE)).await;
    app.update("users kim", json!({"verified": false})).await;
    for id in ["ida", "kim"] {
        app.operate(&["erase", id]).await;
    }
    let digest = async |id: &str| app.snapshot().await.row(&format!("users {id}"))["digest"].clone();
    assert_eq!([digest("ida").await, digest("kim").await], [json!("ec61271ab38dc9de55b6113a3a7fdc4c"), Value::Null]);
    assert!(!app.mail_to("ida@example.org").is_empty());
    assert!(notes(&app, "kim").await.contains(&json!("no_value")));

    app.wait("10d").await;
    says(&app, "verify ida --quick", 0).await;
    app.put("books", json!({"owner": "ida", "id": "late"})).await;
    app.operate(&["erase", "ida"]).await;
    assert_eq!((books(&app).await, digest("ida").await), ("ja".into(), json!("ec61271ab38dc9de55b6113a3a7fdc4c")));
}

async fn an_address_that_another_dataset_removes_is_not_reported_as_left(store: Store) {
    let ban = "[datasets.ban]\ntable = 'users'\nfind = { id = '{user.id}' }\nwhere = { verified = true }\n\
        on_erase = { set = { digest = '{user.email|md5}' } }\nbasis = 'A ban'";
    for (removed, is_left) in [("email", false), ("loved", true)] {
        let profile = format!("on_erase = {{ remove = ['{removed}'] }}\nbasis = 'An empty row'\n{ban}");
        let app = start(store, &policy(&profile, KEEP, DELETE)).await;
        app.operate(&["erase", "ida"]).await;
        assert_eq!(app.snapshot().await.row("users ida")["email"].is_string(), is_left);
        assert_eq!(says(&app, "receipt show ida", 0).await.contains("the address is still"), is_left);
    }
}

async fn check(policy: &str, code: i32) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("policy.toml");
    std::fs::write(&path, policy).unwrap();
    let mut offramp = command("offramp");
    run(offramp.env("JWT_SECRET", "a-secret-that-is-at-least-32-bytes").arg("check").arg(path))
        .await
        .expect(code)
        .text()
}

#[tokio::test]
async fn check_refuses_an_address_that_a_row_outside_the_profile_could_never_have() {
    let banned = |edit: &str| {
        let dataset = "[datasets.banned]\ntable = 'users'\nfind = { id = '{user.id}' }\nwhere = { banned = true }";
        policy(&format!("where = {{ banned = false }}\n{DELETE}\n{dataset}\non_erase = {edit}"), KEEP, DELETE)
    };
    let digest = banned("{ set = { digest = '{user.email|sha256}' } }");
    assert_has(&check(&digest, 2).await, "{user.email} never has a value here");
    assert_has(&check(&banned("{ null = ['email'] }"), 0).await, "no mail is sent");
}

#[tokio::test]
async fn check_refuses_a_not_whose_values_another_dataset_masks() {
    let labels =
        "[datasets.labels]\ntable = 'shelves'\nfind = { owner = '{user.id}' }\non_delete = { null = ['label'] }";
    let policy =
        policy(DELETE, &format!("{DELETE}\n{labels}\n{DELETE}"), &with(ELSEWHERE, "shelves.id", "shelves.label"));
    assert_has(&check(&policy, 2).await, "which the day 0 of `labels` could destroy");
}
