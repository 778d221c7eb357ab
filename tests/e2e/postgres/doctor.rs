//! `doctor` and `coverage` against the catalog, and the rights that `deploy plan` asks for.

use offramp_tests::*;

use super::*;
use crate::untidy::says;

const EXAMPLES: [&str; 5] = ["immediate", "ninety-day", "statutory", "thirty-day", "workspace"];

/// All that is not fine about the database, each as its verdict and its detail.
async fn complaints(app: &TestApp) -> Vec<String> {
    let checks = app.cli(&["--json", "doctor"]).await.json()["checks"].as_array().unwrap().clone();
    let is_sql = |check: &&Value| check["about"].as_str().unwrap().contains("main");
    let texts = checks
        .iter()
        .filter(is_sql)
        .map(|it| format!("{}: {}", it["verdict"].as_str().unwrap(), it["detail"].as_str().unwrap()));
    texts.filter(|text| !text.starts_with("fine")).collect()
}

#[tokio::test]
async fn each_example_passes_doctor_and_coverage() {
    for name in EXAMPLES {
        let app = Store::Postgres.example(name).start().await;
        assert_eq!(complaints(&app).await, NOTHING, "{name}");
        says(&app, "coverage", 0).await;
    }
}

#[tokio::test]
async fn a_migration_that_adds_a_foreign_key_or_a_table_is_noticed() {
    let app = Store::Postgres.example("thirty-day").start().await;
    app.sql("ALTER TABLE watches ADD invited_by text REFERENCES users; CREATE TABLE feedback (id int, text text)")
        .await;
    let found = complaints(&app).await;
    assert_has(
        &found[0],
        "problem: `watches_invited_by_fkey` leads from public.watches (invited_by) to public.users, and has no decision",
    );
    assert_has(&found[1], r#"CREATE INDEX ON "public"."watches" ("invited_by");"#);
    says(&app, "doctor", 1).await;
    assert_has(&says(&app, "coverage", 1).await, "public.feedback");
}

#[tokio::test]
async fn each_slip_in_the_policy_is_named() {
    let sql = "CREATE TABLE things (id int PRIMARY KEY, owner text, title text NOT NULL, code varchar(4), age int, slug text UNIQUE,
            state text CONSTRAINT known_state CHECK (state IN ('on', 'off')), twice int GENERATED ALWAYS AS (age * 2) STORED);
        CREATE INDEX ON things (owner)";
    let app = start(&policy(&[]), sql).await;
    for (things, expected) in [
        (owned("things", "on_erase.null = ['titel']"), "it has no column `titel`"),
        (owned("things", "on_erase.null = ['title']"), "`title` is NOT NULL"),
        (owned("things", "on_erase.set = { code = 'deleted' }"), "does not fit `code`"),
        (owned("things", "on_erase.hash = ['age']"), "does not fit `age`"),
        (owned("things", "on_erase.set = { slug = 'deleted' }"), "`slug` is unique"),
        (owned("things", "on_erase.set = { state = 'gone' }"), "`known_state` refuses it"),
        (owned("things", "on_erase.null = ['twice']"), "`twice` is generated"),
        (owned("things", DELETE).replace("['id']", "['slug']"), "write key = [\"id\"]"),
        (owned("things", DELETE).replace("owner", "title"), "CREATE INDEX"),
        (owned("Things", DELETE), "there is no such table"),
    ] {
        let file = app.write("slip.toml", policy(&[&things]));
        let said = run(app.command("offramp").env("OFFRAMP_POLICY", &file).arg("doctor")).await.text();
        assert_has(&said, expected);
    }
}

#[tokio::test]
async fn the_grants_that_a_plan_prints_are_enough_and_each_is_missed() {
    let app = Store::Postgres.example("workspace").start().await;
    let (account, policy) = (account::FakeAccount::start().await, app.var("OFFRAMP_POLICY"));
    let mut plan = app.command("offramp");
    plan.envs(["STS", "SECRETS_MANAGER"].map(|service| (format!("AWS_ENDPOINT_URL_{service}"), &account.url)));
    let printed = run(plan.args(["deploy", "plan", policy])).await.expect(0).stdout;
    assert_has(&printed, "offramp/offramp/DATABASE_URL");
    assert_lacks(&printed, "dynamodb");
    let grants = Vec::from_iter(printed.lines().filter(|line| line.starts_with("  GRANT")))
        .join("\n")
        .replace("TO offramp", "TO least");
    assert_has(&grants, r#"GRANT SELECT, UPDATE ("avatarUrl", "name", "userId"), DELETE ON "public"."members""#);

    app.sql(&format!("CREATE ROLE least LOGIN; {grants}")).await;
    let least = app.var(DATABASE_URL).replace("offramp@", "least@");
    assert_lacks(&through(&app, &least, "doctor").await.text(), "GRANT");
    for command in ["delete ana", "restore ana", "erase ana", "verify ana", "erase workspace:studio2"] {
        through(&app, &least, command).await.expect(0);
    }
    app.sql("REVOKE DELETE ON chats FROM least").await;
    assert_has(&through(&app, &least, "doctor").await.expect(1).text(), r#"GRANT DELETE ON "public"."chats""#);
}

#[tokio::test]
async fn a_constant_in_part_of_a_unique_key_gets_a_warning() {
    let sql = "CREATE TABLE votes (id int PRIMARY KEY, poll int, owner text, choice text, UNIQUE (owner, poll), UNIQUE (choice, id))";
    let app = start(&policy(&[]), sql).await;
    for (edit, is_warned_of) in [
        ("set = { owner = 'ghost' }", true),
        ("set = { owner = '{uuid}' }", false),
        ("set = { owner = 'ghost' }, null = ['poll']", false),
        ("set = { choice = 'none' }", false),
    ] {
        let file = app.write("ghost.toml", policy(&[&owned("votes", &format!("on_erase = {{ {edit} }}"))]));
        let said = run(app.command("offramp").env("OFFRAMP_POLICY", &file).arg("doctor")).await.text();
        assert_eq!(said.contains("[datasets.votes] writes a constant into"), is_warned_of, "{edit}\n{said}");
    }
}
