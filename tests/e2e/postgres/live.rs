//! `check --live`, with nothing but a policy and a database's URL.

use offramp_tests::*;

use super::*;

const NOTES: &str =
    "CREATE TABLE notes (id int PRIMARY KEY, owner text REFERENCES users); CREATE INDEX ON notes (owner)";

/// Runs the command with no variable of a deployment. Its AWS endpoint hangs up, so any use of AWS would fail.
async fn check(app: &TestApp, policy: &str, url: &str, flags: &[&str]) -> Output {
    let file = app.write("live.toml", policy);
    run(command("offramp").env(DATABASE_URL, url).args(["check", "--live", &file]).args(flags)).await
}

/// Returns each entry of one of the report's lists as "CHECK ABOUT".
fn entries(report: &Value, list: &str) -> Vec<String> {
    let entry = |it: &Value| format!("{} {}", it["check"].as_str().unwrap(), it["about"].as_str().unwrap());
    report[list].as_array().unwrap().iter().map(entry).collect()
}

#[tokio::test]
async fn each_example_passes_with_its_rows_and_with_none() {
    for name in ["immediate", "ninety-day", "statutory", "thirty-day", "workspace"] {
        let app = Store::Postgres.example(name).start().await;
        let policy = std::fs::read_to_string(app.var("OFFRAMP_POLICY")).unwrap();
        let before = app.snapshot().await;
        assert_has(&check(&app, &policy, app.var(DATABASE_URL), &[]).await.expect(0).stdout, "0 problems");
        assert_eq!(app.snapshot().await, before);

        let tables = app.sql("SELECT quote_ident(tablename) FROM pg_tables WHERE schemaname = 'public'").await;
        app.sql(&format!("TRUNCATE {} CASCADE", tables.join(", "))).await;
        check(&app, &policy, app.var(DATABASE_URL), &[]).await.expect(0);
    }
}

#[tokio::test]
async fn a_migration_fails_the_check_until_the_policy_follows_it() {
    let policy = policy(&[&owned("notes", DELETE)]);
    let app = start(&policy, NOTES).await;
    let url = app.var(DATABASE_URL);
    app.sql(
        "ALTER TABLE notes RENAME owner TO author;
        CREATE TABLE stars (id int PRIMARY KEY, note int REFERENCES notes ON DELETE CASCADE); CREATE INDEX ON stars (note);
        CREATE TABLE waiting_list (id int PRIMARY KEY, email text);
        CREATE TABLE plans (id int PRIMARY KEY, name text, image text, sends_email boolean)",
    )
    .await;

    let report = check(&app, &policy, url, &["--json"]).await.expect(1).json();
    let mut problems = entries(&report, "problems");
    problems.dedup();
    let expected = [
        "leaves_behind table main: public.stars",
        "foreign keys database main",
        "undeclared table main: public.waiting_list",
        "columns table main: public.notes",
    ];
    assert!(problems.ends_with(&expected.map(str::to_owned)), "{problems:?}");
    assert!(entries(&report, "advice").contains(&"undeclared table main: public.plans".to_owned()), "{report}");
    let words = check(&app, &policy, url, &[]).await.expect(1).stdout;
    let (problems, advice) = words.split_once("\nAdvice\n").unwrap();
    assert_has(problems, "a user's rows of public.stars would stay");
    assert_has(problems, "personal data in `email`");
    assert_has(advice, "public.plans");
    assert_lacks(&words, "are as declared");

    let accepted = "[coverage]\naccept = [{ table = 'public.wait*', reason = 'Not users' }, { table = 'public.plans', reason = 'Ours' }]";
    let followed = cascading(&format!("{}{accepted}", with(&policy, "owner", "author")), "notes", "['stars']");
    let report = check(&app, &followed, url, &["--json"]).await.expect(0).json();
    assert_eq!(report["ok"], true);
    assert_lacks(&report.to_string(), "undeclared");
}

#[tokio::test]
async fn a_role_that_only_reads_is_enough_and_a_role_that_writes_needs_every_right() {
    let elsewhere = "[tables.sessions]\nkey = ['id']";
    let policy = policy(&[&owned("notes", DELETE), elsewhere]);
    let app = start(&policy, NOTES).await;
    app.sql(
        "CREATE ROLE auditor LOGIN; GRANT SELECT ON users, notes TO auditor;
        ALTER ROLE auditor SET default_transaction_read_only = on",
    )
    .await;
    let url = &app.var(DATABASE_URL).replace("offramp@", "auditor@");

    let report = check(&app, &policy, url, &["--json"]).await.expect(0).json();
    assert_eq!(entries(&report, "not_checked"), ["rights database main", "keys table sessions"]);
    assert_has(&report["advice"].to_string(), "read replica");
    assert_has(&through(&app, url, "doctor").await.expect(1).stdout, "give the primary's URL");

    app.sql("GRANT UPDATE, DELETE ON users TO auditor").await;
    assert_has(&check(&app, &policy, url, &[]).await.expect(1).stdout, r#"DELETE ON "public"."notes""#);
    app.sql("REVOKE UPDATE, DELETE ON users FROM auditor; REVOKE SELECT ON notes FROM auditor").await;
    assert_has(&check(&app, &policy, url, &[]).await.expect(1).stdout, r#"GRANT SELECT ON "public"."notes""#);
}

#[tokio::test]
async fn a_database_that_cannot_be_used_gets_a_clear_error() {
    let policy = policy(&[]);
    let app = start(&policy, "").await;
    let url = app.var(DATABASE_URL);
    for (policy, url, code, cause) in [
        (&*policy, "", 2, "DATABASE_URL is not set"),
        (&policy, &account::secret_arn("database"), 2, "is a Secrets Manager ARN"),
        (&policy, "mysql://me@127.0.0.1/app", 2, "write it like postgresql://"),
        (&policy, &url.replace("offramp@", "nobody_at_all@"), 1, "connecting to `main`"),
        (DEMO_POLICY, url, 2, "has no PostgreSQL database"),
    ] {
        assert_has(&check(&app, policy, url, &[]).await.expect(code).stderr, cause);
    }
}
