//! Each column of a row that erasure edits and keeps needs a decision, and `doctor`, the receipt and `verify` agree on it.

use offramp_tests::*;

use super::*;
use crate::migrations::under;
use crate::untidy::{notes, says};

/// A policy whose erasure blanks the profile. `more` has further keys of that dataset, and then other sections.
fn blanking(more: &str) -> String {
    with(&policy(&[more]), "on_erase = \"delete\"", "on_erase.null = ['email', 'name']\nbasis = 'A placeholder'")
}

/// The problems and warnings that `doctor` has about personal data, under this policy.
async fn problems(app: &TestApp, policy: &str) -> Vec<String> {
    let file = app.write("other.toml", policy);
    let report = run(app.command("offramp").env("OFFRAMP_POLICY", &file).args(["--json", "doctor"])).await.json();
    let checks = report["checks"].as_array().unwrap().iter();
    let bad = checks.filter(|it| it["check"] == "personal data" && it["verdict"] != "fine");
    bad.map(|it| it["detail"].as_str().unwrap().to_owned()).collect()
}

/// The first name in backquotes in each of the [`problems`].
async fn named(app: &TestApp, policy: &str) -> Vec<String> {
    problems(app, policy).await.iter().map(|it| it.split('`').nth(1).unwrap_or(it).to_owned()).collect()
}

#[tokio::test]
async fn doctor_wants_a_decision_for_what_looks_personal_and_with_keeps_for_everything() {
    let sql =
        "ALTER TABLE users ADD born_on date, ADD birthday date, ADD backup text, ADD scan oid, ADD bio_words tsvector,
            ADD motto text, ADD by_name tsvector GENERATED ALWAYS AS (to_tsvector('simple', name)) STORED,
            ADD by_motto tsvector GENERATED ALWAYS AS (to_tsvector('simple', motto)) STORED;
        UPDATE users SET backup = id || '@example.net';
        CREATE TABLE tasks (id int PRIMARY KEY, owner text, name text, customer_email text, owner_phone text)";
    let app = start(&policy(&[]), sql).await;
    assert_eq!(named(&app, &blanking("")).await, ["birthday", "backup", "scan", "bio_words", "by_motto"]);
    let keeps = "keeps = ['held', 'seen_at', 'birthday', 'backup', 'scan', 'bio_words', 'motto']";
    assert_eq!(named(&app, &blanking(keeps)).await, ["born_on"]);

    let unlinking = |keeps| policy(&[&owned("tasks", &format!("on_erase.null = ['owner']\n{keeps}"))]);
    assert_eq!(named(&app, &unlinking("")).await, ["owner_phone"]);
    assert_eq!(named(&app, &unlinking("keeps = []")).await, ["name", "customer_email", "owner_phone"]);
}

#[tokio::test]
async fn a_column_in_keeps_that_is_gone_fails_doctor_and_stops_no_erasure() {
    let text = with(&blanking("keeps = ['held', 'seen_at', 'plan']"), "by_email", "search_for = ['handle']\nby_email");
    let app = start(&text, "").await;
    let expected = [
        "`keeps` of [datasets.profile] names `plan`, and there is no such column",
        "`search_for` names `handle`, and there is no such column",
    ];
    assert_eq!(problems(&app, &text).await, expected);
    says(&app, "erase ida", 0).await;
    assert_eq!(dump(&app, "users").await, ["(ida,,,,)", "(max,max@example.org,Max,,)"]);
    assert_has(&says(&app, "verify ida", 0).await, "`handle` was not looked for");
}

#[tokio::test]
async fn the_receipt_and_verify_name_a_new_personal_column_and_a_copy_of_a_removed_value() {
    let sql = "ALTER TABLE users ADD mobile text, ADD fax text, ADD slug text, ADD words tsvector;
        UPDATE users SET name = name || ' Brook', mobile = '0171 ' || id, slug = 'brook-' || id, words = to_tsvector('simple', email)";
    let app = start(&blanking("keeps = ['held', 'seen_at', 'slug']"), sql).await;
    let bystander = dump(&app, "users").await.remove(1);
    says(&app, "erase ida", 0).await;
    let receipt = app.operate(&["receipt", "show", "ida"]).await;
    let caveats = receipt["receipt"]["caveats"].as_array().unwrap().iter().filter(|it| it["note"] == "undecided");
    assert_eq!(Vec::from_iter(caveats.map(|it| it["about"].clone())), ["profile.mobile", "profile.words"]);
    let found = app.cli(&["verify", "ida", "--json"]).await.expect(1).json();
    assert_eq!(column(found["left_columns"].as_array().unwrap(), "column"), ["mobile", "slug", "words"]);
    let said = says(&app, "verify ida", 1).await;
    assert_has(&said, "`slug` holds what the erasure removed from the profile's `name`");
    assert_lacks(&said.to_lowercase(), "brook");

    let mended = with(&blanking("keeps = ['held', 'seen_at']"), "'name']", "'name', 'mobile', 'fax', 'slug', 'words']");
    under(&app, &mended, "erase ida").await;
    assert_eq!(dump(&app, "users").await, ["(ida,,,,,,,,)".to_owned(), bystander]);
    assert_has(&under(&app, &mended, "verify ida").await, "datasets.profile: A placeholder");
    assert_lacks(&says(&app, "receipt show ida", 0).await, "profile.mobile");
}

#[tokio::test]
async fn ciphertext_is_not_taken_for_an_address() {
    let letters =
        format!("{}[datasets.letters]\ntable = 'letters'\nfind.sent_to = '{{user.email}}'\n{DELETE}", table("letters"));
    let sql = "UPDATE users SET email = 'v1:' || md5(email);
        CREATE TABLE letters (id int PRIMARY KEY, sent_to text); INSERT INTO letters VALUES (1, 'ida@example.org')";
    let text = policy(&[&letters]);
    let app = start(&text, sql).await;
    assert_has(&problems(&app, &text).await[0], "`email` holds no address in 2 of 2 sampled values");
    says(&app, "erase ida", 0).await;
    assert_eq!(notes(&app, "ida").await, ["not_an_address"]);
    let receipt = says(&app, "receipt show ida", 0).await;
    assert_has(&receipt, "holds no address");
    assert_has(&receipt, "no usable value for {user.email}");
    assert_lacks(&says(&app, "verify ida", 0).await, "nothing is left");
}
