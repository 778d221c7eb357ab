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
