//! Restores after the app or other users have moved on, and links after an address has.

use super::*;

const ITEMS: &str = r#"
[datasets.items]
table = "app"
find = { pk = "{user.id}", sk = { begins_with = "{gardens.name}#" } }
on_restore = { set = { reindex = true } }
on_erase = "delete"
"#;

async fn with_a_masked_handle() -> TestApp {
    let sets = [rows("inbox", "pk = 'TO#{profile.handle}'"), rows("board", "pk = 'AT#{profile.club}'")].concat();
    let app = start(&policy(&["on_delete = { remove = ['email', 'handle', 'club', 'bio'] }", &sets]), json!([])).await;
    app.update("users ida", json!({"handle": "wren", "club": "north", "bio": "Hi"})).await;
    app.update("users max", json!({"club": "north"})).await;
    changes(&app, "delete ida").await;
    app
}

/// Her garden's name makes the prefix of its items unsafe, so the restore cannot finish.
async fn with_a_stuck_restore() -> TestApp {
    let app = start_with_gardens(&policy(&["on_delete.set = { active = false }", ITEMS, GARDENS])).await;
    app.put("gardens", json!({"name": "No #1", "owner": "ida"})).await;
    app.user("ida").await.delete().await.expect(200);
    assert_has(&says(&app, "restore ida", 1).await, "restoring");
    app
}

#[tokio::test]
async fn a_taken_address_and_handle_are_not_given_back_but_what_was_always_shared_is() {
    let app = with_a_masked_handle().await;
    app.put("users", json!({"id": "zoe", "email": "IDA@example.org", "handle": "wren"})).await;
    let answer = app.admin("ida", "restore").await.expect(200).json();
    assert_eq!(app.snapshot().await.row("users ida"), json!({"id": "ida", "club": "north", "bio": "Hi"}));
    assert_has(&answer["notes"].to_string(), "The earlier address was not given back");
    assert_eq!(notes(&app, "ida").await, ["not_given_back", "not_given_back"]);
    assert_eq!(app.mail().len(), 1, "the address is Zoe's now");
}

#[tokio::test]
async fn the_page_and_the_mail_of_a_restore_say_that_the_handle_is_taken() {
    let app = with_a_masked_handle().await;
    app.update("users max", json!({"handle": "wren"})).await;
    let page = app.press(&app.link("ida@example.org", "restore")).await.expect(200).text;
    for text in [page, app.last_mail("ida@example.org").text, app.last_mail("ida@example.org").html] {
        assert_has(&text, "The earlier handle was not given back");
    }
}

#[tokio::test]
async fn a_link_dies_when_its_address_is_no_longer_the_accounts() {
    let app = with_a_masked_handle().await;
    app.user("max").await.erase().await.expect(202);
    app.update("users max", json!({"email": "ida@example.org", "former": ["max@example.org"]})).await;
    let before = app.snapshot().await;
    for link in [
        app.link("max@example.org", "erase"),
        app.link("ida@example.org", "restore"),
        app.link("ida@example.org", "erase"),
    ] {
        app.get(&link).await.expect(410);
        app.press(&link).await.expect(410);
    }
    assert_eq!(app.snapshot().await, before);
}

#[tokio::test]
async fn a_mark_is_taken_out_of_a_map_that_the_app_has_added_to() {
    let app = start(&policy(&["on_delete.set = { 'flags.gone' = true }"]), json!([])).await;
    changes(&app, "delete ida").await;
    app.update("users ida", json!({"flags": {"gone": true, "digest_sent": true}})).await;
    changes(&app, "restore ida").await;
    assert_eq!(app.snapshot().await.row("users ida")["flags"], json!({"digest_sent": true}));
}

#[tokio::test]
async fn an_operator_can_restore_until_the_erasures_first_destructive_write() {
    for (held, status) in [(&["users", "gardens", "beds"][..], 200), (&["users", "gardens"], 410)] {
        let app = start_with_gardens(&policy(&["on_delete.set = { active = false }", GARDENS])).await;
        let before = app.snapshot().await;
        changes(&app, "delete ida").await;
        for table in held {
            changes(&app, &format!("hold add --table {table} --reason Audit")).await;
        }
        app.wait(GRACE).await;
        assert_eq!(app.state_of("ida").await, "erasing");
        app.user("ida").await.restore().await.refused(410, "too_late");
        app.admin("ida", "restore").await.expect(status);
        assert_eq!(app.snapshot().await == before, status == 200);
    }
}

#[tokio::test]
async fn a_restore_that_is_stuck_ends_once_the_row_is_mended() {
    let app = with_a_stuck_restore().await;
    app.remove("gardens No #1").await;
    app.wait("1h").await;
    assert_eq!(app.state_of("ida").await, "active");
}

#[tokio::test]
async fn an_erasure_takes_over_from_a_restore_that_is_stuck() {
    let app = with_a_stuck_restore().await;
    assert_eq!(app.admin("ida", "erase").await.expect(202).json()["state"], "erasing");
    app.remove("gardens No #1").await;
    app.wait("1h").await;
    assert_eq!(app.snapshot().await.keys(), ["beds kale 1", "gardens kale", "users max"]);
    says(&app, "verify ida", 0).await;
}

#[tokio::test]
async fn rows_under_a_handle_that_was_not_given_back_are_named_by_the_restore_and_by_every_later_receipt() {
    let app = with_a_masked_handle().await;
    app.put("app", json!({"pk": "TO#wren", "sk": "1"})).await;
    app.update("users max", json!({"handle": "wren"})).await;
    assert_has(&says(&app, "restore ida", 0).await, "inbox: a restore left 1 under");
    assert_eq!(changes(&app, "erase ida").await, ["users ida"]);
    assert_eq!(app.operate(&["receipt", "show", "ida"]).await["receipt"]["caveats"][0]["note"], "stranded");
    assert_lacks(&says(&app, "verify ida", 0).await, "nothing is left");
}
