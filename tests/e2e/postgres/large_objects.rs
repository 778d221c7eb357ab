//! Large objects, whose content outlives the row that has their number.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use offramp_tests::*;

use super::*;
use crate::untidy::says;

/// Ida's first scan is longer than two pieces, her second is also Max's, and her third names no object.
const SCANS: &str = "CREATE EXTENSION lo;
CREATE TABLE scans (id int PRIMARY KEY, owner text, content oid, pages lo[], at timestamptz);
SELECT lo_from_bytea(n, content::bytea) FROM (VALUES (1, repeat('passport ', 200000)), (2, 'lease'), (3, ''), (4, 'visa')) v(n, content);
INSERT INTO scans VALUES (1, 'ida', 1, '{3,NULL}'), (2, 'ida', 2, NULL), (3, 'ida', 99, NULL), (4, 'max', 2, '{4}');";
const MASK: &str = "on_delete.null = ['content', 'pages']\non_erase = 'delete'";

async fn objects(app: &TestApp) -> String {
    app.sql("SELECT oid FROM pg_largeobject_metadata ORDER BY 1").await.join(" ")
}

#[tokio::test]
async fn an_export_has_the_content_unless_it_is_omitted_or_has_a_withheld_value() {
    let sql = format!(
        "{SCANS} ALTER TABLE scans ADD token text, ADD draft oid;
        UPDATE scans SET token = 'hush-hush-1', draft = 4, content = lo_from_bytea(5, 'is hush-hush-1') WHERE id = 2"
    );
    let app = start(&policy(&[&owned("scans", &format!("{DELETE}\nexport.omit = ['draft']"))]), &sql).await;
    let export = app.user("ida").await.export().await.expect(200).json();
    let passport = json!({"oid": 1, "base64": BASE64_STANDARD.encode("passport ".repeat(200_000))});
    let expected = json!([
        {"id": 1, "owner": "ida", "content": passport, "pages": [{"oid": 3, "base64": ""}, null]},
        {"id": 2, "owner": "ida", "content": "[withheld]"},
        {"id": 3, "owner": "ida", "content": "99"},
    ]);
    assert!(export["datasets"]["scans"] == expected, "{:.500}", export.to_string());
}

#[tokio::test]
async fn an_object_goes_with_its_last_row_by_a_deletion_an_edit_a_cascade_or_a_rule() {
    let sql = format!(
        "{SCANS} ALTER TABLE users ADD photo lo;
        CREATE TABLE thumbnails (scan int REFERENCES scans ON DELETE CASCADE, content oid);
        INSERT INTO thumbnails VALUES (1, lo_from_bytea(5, 'a')), (4, lo_from_bytea(6, 'b'));
        UPDATE users SET photo = lo_from_bytea(CASE id WHEN 'ida' THEN 7 ELSE 8 END, 'c');
        UPDATE scans SET at = '2025-06-05' WHERE id = 4"
    );
    let rule = "[retention.old]\ntable = 'scans'\nfrom = 'at'\nkeep_for = '1y'\nthen = 'delete'\ntally = []";
    let text = cascading(&policy(&[&owned("scans", DELETE), rule]), "scans", "['thumbnails']");
    let text = text.replacen("on_erase = \"delete\"", "on_erase.null = ['email', 'name', 'photo']", 1);
    let app = start(&text, &sql).await;
    says(&app, "plan ida", 0).await;
    assert_eq!(objects(&app).await, "1 2 3 4 5 6 7 8");
    app.operate(&["erase", "ida"]).await;
    assert_eq!(objects(&app).await, "2 4 6 8");
    assert_eq!(app.sql("SELECT encode(lo_get(content), 'escape') FROM scans").await, ["lease"]);
    app.wait("7d").await;
    assert_eq!((ids(&app, "scans").await.len(), objects(&app).await.as_str()), (0, "8"));
}

#[tokio::test]
async fn a_masked_object_stays_for_the_restore_and_goes_with_the_erasure() {
    let app = start(&policy(&[&owned("scans", MASK)]), SCANS).await;
    let before = dump(&app, "scans").await;
    app.operate(&["delete", "ida"]).await;
    assert_eq!(app.sql("SELECT count(content) FROM scans WHERE owner = 'ida'").await, ["0"]);
    // No row has the shared object after this, but Ida's restore needs it.
    app.operate(&["erase", "max"]).await;
    app.operate(&["restore", "ida"]).await;
    assert_eq!((&dump(&app, "scans").await[..], objects(&app).await.as_str()), (&before[..3], "1 2 3"));

    // The first journal is discarded during the second grace period.
    app.operate(&["delete", "ida"]).await;
    app.wait("9d").await;
    assert_eq!(objects(&app).await, "1 2 3");
    app.operate(&["erase", "ida"]).await;
    assert_eq!(objects(&app).await, "");
}

#[tokio::test]
async fn a_trigger_may_unlink_only_what_nothing_else_needs() {
    let sql = format!(
        "{SCANS} DELETE FROM scans WHERE id = 3;
        CREATE TRIGGER tidy BEFORE UPDATE OR DELETE ON scans FOR EACH ROW EXECUTE FUNCTION lo_manage(content)"
    );
    let app = start(&policy(&[&owned("scans", MASK)]), &sql).await;
    assert_has(&says(&app, "erase max", 1).await, "a trigger unlinks an object that another row refers to");
    assert_has(&says(&app, "delete ida", 1).await, "a trigger unlinks an object that a restore or a hold needs");
    assert_eq!(objects(&app).await, "1 2 3 4");

    app.sql("ALTER TABLE scans DISABLE TRIGGER tidy; UPDATE scans SET content = NULL WHERE id = 4").await;
    app.sql("ALTER TABLE scans ENABLE TRIGGER tidy").await;
    app.operate(&["erase", "ida"]).await;
    assert_eq!((ids(&app, "scans").await, objects(&app).await.as_str()), (vec!["4".to_owned()], "4"));
}

#[tokio::test]
async fn a_role_that_may_not_read_or_unlink_an_object_is_told_so() {
    let sql = format!("{SCANS} CREATE ROLE least LOGIN; GRANT ALL ON users, scans TO least");
    let app = start(&policy(&[&owned("scans", MASK)]), &sql).await;
    let least = app.var(DATABASE_URL).replace("offramp@", "least@");
    assert_has(&through(&app, &least, "export ida").await.expect(1).text(), "permission denied for large object");
    app.operate(&["delete", "max"]).await;
    let before = dump(&app, "scans").await;
    for command in ["erase ida", "erase max"] {
        assert_has(&through(&app, &least, command).await.expect(1).text(), "only their owner `offramp` may unlink");
    }
    assert_eq!((dump(&app, "scans").await, objects(&app).await.as_str()), (before, "1 2 3 4"));
}

#[tokio::test]
async fn the_second_opinion_searches_the_content_across_pieces() {
    // A piece ends after 786,432 bytes, which is inside both addresses.
    let sql = "CREATE TABLE letters (id int PRIMARY KEY, body oid);
        INSERT INTO letters SELECT n, lo_from_bytea(0, (repeat(' ', 786429) || address || repeat(' ', 9000))::bytea)
        FROM (VALUES (1, 'ida@example.org'), (2, 'freida@example.org')) v(n, address)";
    let app = start(&policy(&[]), sql).await;
    app.operate(&["erase", "ida"]).await;
    assert_has(&says(&app, "verify ida", 1).await, "letters");
    app.sql("DELETE FROM letters WHERE id = 1").await;
    says(&app, "verify ida", 0).await;
}
