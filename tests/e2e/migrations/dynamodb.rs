use offramp_tests::*;

use super::{failure, migrated, under};
use crate::untidy::{policy, rows, start};

fn masking(edit: &str) -> String {
    policy(&[&rows("notes", "pk = '{user.id}'"), &format!("on_delete = {{ {edit} }}")])
}

fn note(owner: &str, attribute: &str, value: &str) -> Value {
    json!({"pk": owner, "sk": "1", attribute: value})
}

async fn with_ida_deleted(edit: &str) -> TestApp {
    let app = start(&masking(edit), json!([note("ida", "by", "Ida"), note("max", "by", "Max")])).await;
    app.operate(&["delete", "ida"]).await;
    assert_ne!(app.rows("app").await[0]["by"], "Ida");
    app
}

#[tokio::test]
async fn an_attribute_that_has_moved_stops_a_restore_until_the_policy_names_it() {
    for (edit, masked) in
        [("set = { by = '-' }", note("ida", "byline", "-")), ("remove = ['by']", json!({"pk": "ida", "sk": "1"}))]
    {
        let app = with_ida_deleted(edit).await;
        app.put_all("app", [masked, note("max", "byline", "Max")]).await;
        let new = masking(&edit.replace("by", "byline"));
        assert_has(&failure(&app, &new, "restore ida").await, r#"renamed = { "app.by" = "app.byline" }"#);
        under(&app, &migrated(&new, "renamed = { 'app.by' = 'app.byline' }"), "restore ida").await;
        assert_eq!(app.rows("app").await, [note("ida", "byline", "Ida"), note("max", "byline", "Max")]);
    }
}

#[tokio::test]
async fn an_attribute_that_the_policy_has_only_stopped_masking_is_restored() {
    let app = with_ida_deleted("set = { by = '-', gone = true }").await;
    under(&app, &masking("set = { hidden = true }"), "restore ida").await;
    assert_eq!(app.rows("app").await, [note("ida", "by", "Ida"), note("max", "by", "Max")]);
}

#[tokio::test]
async fn a_new_attribute_with_an_old_name_keeps_its_own_values() {
    let app = with_ida_deleted("remove = ['by']").await;
    let new = migrated(&masking("remove = ['by']"), "renamed = { 'app.by' = 'app.byline' }");
    for command in ["delete max", "restore ida", "restore max"] {
        under(&app, &new, command).await;
    }
    assert_eq!(app.rows("app").await, [note("ida", "byline", "Ida"), note("max", "by", "Max")]);
}
