//! `offramp init` drafts, from live tables alone, a policy that passes `check` and finds the data.

use offramp_tests::*;

/// Runs with the stack's DynamoDB and none of Offramp's own variables.
pub async fn init(app: &TestApp, flags: &[&str]) -> Output {
    run(command("offramp").env(DYNAMODB, app.var(DYNAMODB)).arg("init").args(flags)).await
}

pub async fn under(app: &TestApp, draft: &str, arguments: &[&str]) -> Output {
    let path = app.write("draft.toml", draft);
    offramp(&["check", &path]).await.expect(0);
    run(app.command("offramp").env("OFFRAMP_POLICY", path).args(arguments)).await
}

#[tokio::test]
async fn the_draft_erases_one_user_and_holds_no_value() {
    let app = TestApp::demo().await;
    let draft = init(&app, &[]).await.expect(0).stdout;
    for line in [
        r#"indexes = { by_author = ["author_id"] }"#,
        r#"find = { pk = "USER#{user.id}", sk = "PROFILE" }"#,
        r#"find = { pk = "USER#{user.id}", sk = { begins_with = "NOTE#" } }"#,
        r#"find = { pk = "NOTE#{notes.id}", sk = { begins_with = "DRAFT#" } }"#,
        r#"by_email = { index = "by_email", find = { email = "{email}" }, id = "id" }"#,
        "# Likely personal: email, email_verified, name, password_hash.",
        "no way from a user was found to `search:*` in rate_limits",
    ] {
        assert_has(&draft, line);
    }
    assert_has(&draft, "on_delete = \"delete\"\nexport = false");
    for value in ["ana", "Ribeiro", "203.0", "offramp-state"] {
        assert_lacks(&draft, value);
    }

    let before = app.snapshot().await;
    under(&app, &draft, &["erase", "ben", "--yes"]).await.expect(0);
    let of_ben = ["NOTE#n4 DRAFT#1", "USER#ben NOTE#4", "USER#ben NOTE#5", "USER#ben PROFILE", "USER#ben SESSION#1"];
    let expected = [&of_ben.map(|key| format!("app {key}"))[..], &["comments c2".into(), "logins l2".into()]].concat();
    assert_eq!(before.changed_in(&app.snapshot().await), expected);
}

#[tokio::test]
async fn the_draft_of_each_example_passes_check_and_doctor_and_leaves_no_row_unreached() {
    for name in ["ninety-day", "statutory", "thirty-day", "immediate", "workspace"] {
        let app = example(name).start().await;
        let draft = init(&app, &["--json"]).await.expect(0).json()["policy"].as_str().unwrap().to_owned();
        under(&app, &draft, &["doctor"]).await.expect(0);
        // The sample data has tables in which no row is a user's yet.
        let coverage = under(&app, &draft, &["coverage", "--json"]).await.json();
        let kinds = column(coverage["findings"].as_array().unwrap(), "kind");
        assert!(kinds.iter().all(|kind| kind == "finds_nothing"), "{name}:\n{draft}\n{coverage:#}");
    }
}

#[tokio::test]
async fn empty_tables_and_odd_names_still_give_a_valid_draft() {
    let odd =
        "[tables.odd]\nname = \"my.odd.table\"\nkey = [\"user id:N\", \"a:b:S\"]\nindexes = { \"by.x\" = [\"x:B\"] }";
    let app = TestApp::builder().policy(&format!("{DEMO_POLICY}\n{odd}")).start().await;
    let draft = init(&app, &[]).await.expect(0).stdout;
    assert_has(&draft, "name = \"my.odd.table\"");
    under(&app, &draft, &["doctor"]).await.expect(0);
}

#[tokio::test]
async fn it_overwrites_no_file_and_says_when_there_is_nothing_to_read() {
    let app = TestApp::demo().await;
    let taken = app.write("taken.toml", "mine");
    assert_has(&init(&app, &["--output", &taken]).await.expect(1).stderr, "taken.toml");
    assert_eq!(std::fs::read_to_string(&taken).unwrap(), "mine");

    let new = taken.replace("taken", "new");
    init(&app, &["--output", &new, "--table", "app"]).await.expect(0);
    assert_lacks(&std::fs::read_to_string(new).unwrap(), "comments");
    assert_has(&init(&app, &["--table", "nope"]).await.expect(1).stderr, "DescribeTable on nope");
    assert_has(&init(&app, &["--table", "offramp-state"]).await.expect(1).stderr, "No table of an app");
}
