//! Triggers, rules, views and row security, which can make a change other than it seems.

use offramp_tests::*;

use super::*;
use crate::untidy::{changes, says};

const THINGS: &str = "CREATE TABLE things (id int PRIMARY KEY, owner text, note text, edits int DEFAULT 0);
    INSERT INTO things VALUES (1, 'ida', 'her diary'), (2, 'max', 'his');";

fn trigger(when: &str, body: &str) -> String {
    format!(
        "{THINGS} CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; END $$;
        CREATE TRIGGER guard {when} ON things FOR EACH ROW EXECUTE FUNCTION f();"
    )
}

#[tokio::test]
async fn a_change_that_is_undone_or_refused_fails_by_name_and_quotes_no_row() {
    for (sql, action) in [
        (trigger("BEFORE DELETE", "RETURN NULL"), DELETE),
        (trigger("BEFORE DELETE", "RAISE EXCEPTION 'not %', OLD.note"), DELETE),
        (trigger("BEFORE UPDATE", "NEW.note = OLD.note; RETURN NEW"), "on_erase.null = ['note']"),
        (format!("{THINGS} CREATE RULE guard AS ON DELETE TO things DO INSTEAD NOTHING"), DELETE),
        (
            format!("{THINGS} ALTER TABLE things ADD CONSTRAINT guard CHECK (owner IS NOT NULL)"),
            "on_erase.null = ['owner']",
        ),
    ] {
        let app = start(&policy(&[&owned("things", action)]), &sql).await;
        let before = app.snapshot().await;
        let tried = says(&app, "plan ida", 1).await;
        let said = says(&app, "erase ida", 1).await + &says(&app, "status ida", 0).await;
        for text in [&tried, &said] {
            assert_has(text, "guard");
            assert_lacks(text, "diary");
        }
        assert_lacks(&json!(app.state().await).to_string(), "diary");
        assert_eq!((app.snapshot().await, app.state_of("ida").await.as_str()), (before, "active"));
    }
}

#[tokio::test]
async fn a_restore_is_exact_in_the_columns_that_day_zero_changed() {
    let things = owned("things", &format!("on_delete.null = ['note']\n{DELETE}"));
    let app = start(&policy(&[&things]), &trigger("BEFORE UPDATE", "NEW.edits = OLD.edits + 1; RETURN NEW")).await;
    changes(&app, "delete ida").await;
    changes(&app, "restore ida").await;
    assert_eq!(dump(&app, "things").await, ["(1,ida,\"her diary\",2)", "(2,max,his,0)"]);
}

#[tokio::test]
async fn what_a_trigger_copies_is_foreseen_by_plan_found_by_verify_and_erased_once_it_is_mapped() {
    let sql = "CREATE TABLE history (id serial PRIMARY KEY, owner text, old jsonb);".to_owned()
        + &trigger("AFTER DELETE", "INSERT INTO history (owner, old) VALUES (OLD.owner, to_jsonb(OLD)); RETURN NULL");
    let app = start(&policy(&[&owned("things", DELETE)]), &sql).await;
    let before = app.snapshot().await;
    assert_eq!(app.operate(&["plan", "ida"]).await["rehearsal"]["written_by_triggers"], json!(["public.history"]));
    assert_eq!((app.snapshot().await, ids(&app, "history").await.len()), (before, 0));
    changes(&app, "erase ida").await;
    assert_has(&says(&app, "verify ida", 1).await, "public.history");

    let app = start(&policy(&[&owned("history", DELETE), &owned("things", DELETE)]), &sql).await;
    changes(&app, "erase ida").await;
    assert_eq!(app.snapshot().await.keys(), ["things 2", "users max"]);
}

#[tokio::test]
async fn a_materialized_view_is_searched_until_it_is_refreshed() {
    let app = start(&policy(&[]), "CREATE MATERIALIZED VIEW contacts AS SELECT email FROM users").await;
    assert_has(&says(&app, "coverage", 1).await, "public.contacts");
    changes(&app, "erase ida").await;
    let said = says(&app, "verify ida", 1).await;
    assert_has(&said, "public.contacts");
    assert_lacks(&said, "ida@");
    app.wait("2d").await;
    assert_has(&says(&app, "status ida", 0).await, "after the second sweep");
    app.sql("REFRESH MATERIALIZED VIEW contacts").await;
    says(&app, "verify ida", 0).await;
}

#[tokio::test]
async fn a_table_in_another_schema_is_searched_or_named_as_unreadable() {
    let sql = "CREATE SCHEMA audit; CREATE TABLE audit.copies AS TABLE users; CREATE ROLE weak LOGIN; GRANT ALL ON users TO weak";
    let app = start(&policy(&[]), sql).await;
    changes(&app, "erase ida").await;
    assert_has(&says(&app, "verify ida", 1).await, "audit.copies");
    let said = through(&app, &app.var(DATABASE_URL).replace("offramp@", "weak@"), "verify ida").await.expect(0).stdout;
    assert_has(&said, "this role cannot read them\n  audit.copies");
}

#[tokio::test]
async fn a_row_that_row_security_hides_is_an_error_and_never_a_receipt() {
    let sql = format!(
        "{THINGS} CREATE ROLE weak LOGIN; GRANT ALL ON users, things TO weak; ALTER TABLE things ENABLE ROW LEVEL SECURITY"
    );
    let app = start(&policy(&[&owned("things", DELETE)]), &sql).await;
    let (before, weak) = (app.snapshot().await, app.var(DATABASE_URL).replace("offramp@", "weak@"));
    assert_has(&through(&app, &weak, "erase ida").await.expect(1).text(), "row-level security");
    assert_has(&through(&app, &weak, "doctor").await.expect(1).text(), "BYPASSRLS");
    assert_eq!(app.snapshot().await, before);
}

#[tokio::test]
async fn only_the_trigger_that_failed_is_named() {
    let others = "CREATE FUNCTION idle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NULL; END $$;
        CREATE TRIGGER bystander AFTER DELETE ON things EXECUTE FUNCTION idle();
        CREATE TRIGGER bystander_on_update AFTER UPDATE ON things EXECUTE FUNCTION f();";
    for body in ["RAISE 'not %', OLD.note", "RAISE restrict_violation", "PERFORM OLD.note::int"] {
        let app = start(&policy(&[&owned("things", DELETE)]), &(trigger("BEFORE DELETE", body) + others)).await;
        let said = says(&app, "plan ida", 1).await;
        assert_has(&said, "the trigger is `guard` on public.things");
        for wrong in ["bystander", "diary", "still refer"] {
            assert_lacks(&said, wrong);
        }
    }
}

#[tokio::test]
async fn a_trigger_on_a_cascaded_table_is_named_with_the_right_that_it_lacks() {
    // From PostgreSQL 18 on, a trigger that a cascade fires runs as the owner of its table.
    let sql = trigger("AFTER DELETE", "UPDATE totals SET n = n - 1; RETURN OLD")
        + "ALTER TABLE things ADD FOREIGN KEY (owner) REFERENCES users ON DELETE CASCADE; CREATE TABLE totals AS SELECT 2 AS n;
        CREATE ROLE weak LOGIN; GRANT ALL ON users TO weak; ALTER TABLE things OWNER TO weak;";
    let app = start(&cascading(&policy(&[]), "users", "['things']"), &sql).await;
    let weak = app.var(DATABASE_URL).replace("offramp@", "weak@");
    let said = through(&app, &weak, "plan ida").await.expect(1).text();
    assert_has(&said, "lacks a right: permission denied for table totals");
    assert_has(&said, "the trigger is `guard` on public.things");
    app.sql("GRANT ALL ON totals TO weak").await;
    through(&app, &weak, "plan ida").await.expect(0);
}

#[tokio::test]
async fn a_table_that_row_security_hides_is_named_and_the_others_are_searched() {
    let sql = "CREATE TABLE guarded (id int PRIMARY KEY); ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
        CREATE TABLE mail_log AS SELECT email FROM users;
        CREATE ROLE weak LOGIN; GRANT ALL ON users TO weak; GRANT SELECT ON guarded, mail_log TO weak";
    let app = start(&policy(&[]), sql).await;
    let weak = app.var(DATABASE_URL).replace("offramp@", "weak@");
    app.stack.redeploy([(DATABASE_URL, weak.as_str())]).await.unwrap();
    assert_has(&through(&app, &weak, "doctor").await.text(), "does not search it; row security would hide");
    changes(&app, "erase ida").await;
    let said = through(&app, &weak, "verify ida").await.expect(1).stdout;
    assert_has(&said, "public.mail_log");
    assert_has(&said, "this role cannot read them\n  public.guarded");

    app.wait("2d").await;
    let status = says(&app, "status ida", 0).await;
    assert_has(&status, "public.mail_log: the id or an address was still in 1 row after the second sweep");
    assert_has(&status, "The second sweep did not search public.guarded");
}

#[tokio::test]
async fn a_table_that_refuses_the_second_opinion_is_searched_later_and_delays_no_other() {
    let sql = "CREATE TABLE copies AS SELECT email FROM users; CREATE TABLE mail_log AS TABLE copies";
    let app = start(&policy(&[]), sql).await;
    changes(&app, "erase ida").await;
    let other = app.sql_connection().await;
    execute(&other, "BEGIN; LOCK copies").await;
    app.travel("2026-06-02T14:25:00Z").await;
    let status = says(&app, "status ida", 0).await;
    assert_has(&status, "public.mail_log: the id or an address");
    assert_lacks(&status, "public.copies");

    execute(&other, "COMMIT").await;
    app.wait("1h").await;
    let status = says(&app, "status ida", 0).await;
    for table in ["copies", "mail_log"] {
        assert_has(&status, &format!("public.{table}: the id or an address was still in 1 row"));
    }
}
