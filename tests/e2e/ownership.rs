//! Never someone else's, and all of one's own: by id, by reference and by address.

use offramp_tests::*;

const POLICY: &str = r#"
version = 1
app = { name = "Shop", support_email = "help@example.com", mail_from = "shop@example.com" }
auth = { issuer = "shop", audience = "shop", secret = "${JWT_SECRET}" }
deletion = { grace = "30d", backup_window = "7d" }

[tables]
users = { key = ["id"], indexes = { by_email = ["email"] } }
events = { key = ["day", "entry"] }
carts = { key = ["id"] }
tickets = { key = ["id"], indexes = { by_sender = ["sender"] } }
quotes = { key = ["number:N"] }

[subjects.user]
profile = "profile"
email = ["email", "former_emails"]
email_verified = "verified"
by_email = { index = "by_email", find = { email = "{email}" }, id = "id" }

[datasets.profile]
table = "users"
find = { id = "{user.id}" }
on_delete = { null = ["email", "former_emails", "cart"] }
on_erase = "delete"

[datasets.events]
table = "events"
find = { day = "today", entry = { begins_with = "{user.id}#" } }
on_erase = "delete"

[datasets.carts]
table = "carts"
find = { id = "CART#{profile.cart}" }
on_erase = "delete"

[datasets.tickets]
table = "tickets"
index = "by_sender"
find = { sender = "{user.email}" }
on_erase = "delete"

[datasets.quotes]
table = "quotes"
scan = true
where = { contact = "{user.email}" }
on_erase = { null = ["contact"] }
basis = "Commercial records"
"#;

const PURGE: &str = "2026-07-02T03:17:00Z";
const BY_ID: [&str; 3] = ["carts CART#a", "events today 7#1", "users 7"];
const ALL: [&str; 5] = ["carts CART#a", "events today 7#1", "quotes 1", "tickets t1", "users 7"];

/// User 7, and user 70 as the bystander.
async fn shop() -> TestApp {
    let tables = json!({
        "users": [
            {"id": "7", "email": "ana@example.org", "verified": true, "cart": "a"},
            {"id": "70", "email": "ben@example.org", "verified": true, "cart": "b"},
        ],
        "events": [{"day": "today", "entry": "7#1"}, {"day": "today", "entry": "70#1"}],
        "carts": [{"id": "CART#a"}, {"id": "CART#b"}, {"id": "CART#"}, {"id": "CART#null"}, {"id": "CART# "}],
        "tickets": [{"id": "t1", "sender": "ana@example.org"}, {"id": "t2", "sender": "ben@example.org"}],
        "quotes": [{"number": 1, "contact": "ana@example.org"}, {"number": 2, "contact": "ben@example.org"},
                   {"number": 3, "contact": null}, {"number": 4, "contact": ""}, {"number": 5}],
    });
    TestApp::start(POLICY, json!({ "tables": tables })).await
}

/// Erases at once, and gives the keys of the rows that this touched.
async fn erase(app: &TestApp, id: &str) -> Vec<String> {
    let before = app.snapshot().await;
    app.admin(id, "erase").await.expect(200);
    before.changed_in(&app.snapshot().await)
}

#[tokio::test]
async fn user_7_does_not_reach_user_70() {
    let app = shop().await;
    assert_lacks(&app.user("7").await.export().await.expect(200).text, "70#1");
    assert_eq!(erase(&app, "7").await, ALL);
}

#[tokio::test]
async fn an_id_that_holds_the_prefixs_delimiter_is_refused() {
    let app = shop().await;
    app.put("users", json!({"id": "7#", "email": "odd@example.org", "verified": true})).await;
    let (before, odd) = (app.snapshot().await, app.user("7#").await);
    for reply in [odd.export().await, odd.delete().await, app.admin("7%23", "erase").await] {
        assert_has(&reply.refused(422, "unsafe_identifier"), "delimiter");
    }
    assert_eq!(app.snapshot().await, before);
}

#[tokio::test]
async fn an_empty_null_or_missing_reference_finds_nothing() {
    let app = shop().await;
    let profiles = [
        json!({"id": "1", "verified": true, "cart": "", "former_emails": [""]}),
        json!({"id": "2", "verified": true, "cart": null, "former_emails": [null]}),
        json!({"id": "3", "verified": true}),
        json!({"id": "4", "verified": true, "cart": " "}),
    ];
    app.put_all("users", profiles).await;
    for id in ["1", "2", "3", "4"] {
        assert_eq!(erase(&app, id).await, [format!("users {id}")]);
    }
}

#[tokio::test]
async fn rows_are_still_found_by_what_day_zero_has_nulled() {
    let app = shop().await;
    let before = app.snapshot().await;
    app.user("7").await.delete().await.expect(200);
    assert_eq!(app.snapshot().await.row("users 7"), json!({"id": "7", "verified": true, "cart": null}));
    app.travel(PURGE).await;
    assert_eq!(before.changed_in(&app.snapshot().await), ALL);
    assert_eq!(app.mail_to("ana@example.org").len(), 2);
}

#[tokio::test]
async fn rows_found_only_by_an_address_with_a_new_owner_are_left_and_the_operator_is_told() {
    let app = shop().await;
    app.user("7").await.delete().await.expect(200);
    app.put("users", json!({"id": "8", "email": "ana@example.org", "verified": true})).await;
    let before = app.snapshot().await;
    app.travel(PURGE).await;
    assert_eq!(before.changed_in(&app.snapshot().await), BY_ID);
    assert_eq!(app.mail().len(), 1, "the new owner is not told of someone else's erasure");
    assert_has(&app.cli(&["status", "7"]).await.text(), "another account");
}

#[tokio::test]
async fn someone_elses_address_typed_into_a_profile_reaches_none_of_their_rows_nor_their_mailbox() {
    for (address, verified) in [("guest@example.org", false), ("ben@example.org", false), ("ben@example.org", true)] {
        let app = shop().await;
        app.put("tickets", json!({"id": "t3", "sender": "guest@example.org"})).await;
        app.update("users 7", json!({"email": address, "verified": verified})).await;
        let user = app.user("7").await;
        let export = user.export().await.expect(200).json();
        assert_eq!((&export["datasets"]["tickets"], &export["datasets"]["quotes"]), (&json!([]), &json!([])));
        user.erase().await.refused(409, "no_verified_address");
        assert_eq!(erase(&app, "7").await, BY_ID);
        assert_eq!(app.mail(), []);
    }
}

#[tokio::test]
async fn other_spellings_and_former_addresses_are_found() {
    let app = shop().await;
    app.update("users 7", json!({"email": "Ana@Example.org", "former_emails": ["Old@Example.org"]})).await;
    let senders = [("t3", "Ana@Example.org"), ("t4", "old@example.org"), ("t5", "Old@Example.org")];
    app.put_all("tickets", senders.map(|(id, sender)| json!({"id": id, "sender": sender}))).await;
    let export = app.user("7").await.export().await.expect(200).json();
    assert_eq!(export["datasets"]["tickets"].as_array().unwrap().len(), 4);
    assert_eq!(erase(&app, "7").await.len(), ALL.len() + 3);
    assert_eq!(app.rows("tickets").await, [json!({"id": "t2", "sender": "ben@example.org"})]);
}

#[tokio::test]
async fn a_row_written_just_after_erasure_goes_in_the_sweep_a_day_later() {
    let app = shop().await;
    erase(&app, "7").await;
    let erased = app.snapshot().await;
    app.put("events", json!({"day": "today", "entry": "7#late"})).await;
    app.wait("2d").await;
    assert_eq!(app.snapshot().await, erased);
}

#[tokio::test]
async fn after_erasure_our_own_table_and_bucket_hold_nothing_readable_and_the_trail_verifies() {
    let app = TestApp::demo().await;
    let id = "user-4711-zq";
    let profile = json!({"pk": format!("USER#{id}"), "sk": "PROFILE", "id": id, "email": "zora@example.net",
                         "email_verified": true, "name": "Zora Quist"});
    app.put("app", profile).await;
    app.put("comments", json!({"id": "c9", "author_id": id, "author_name": "Zora Quist"})).await;
    let large = |n| json!({"pk": format!("USER#{id}"), "sk": format!("NOTE#{n}"), "text": "Zora ".repeat(70_000)});
    app.put_all("app", (0..13).map(large)).await;
    app.user(id).await.export().await.expect(202);
    app.settle().await;
    assert_eq!(app.exports().await.len(), 1);
    send(app.request(reqwest::Method::POST, "/delete-account").form(&[("email", "zora@example.net")])).await;
    app.user(id).await.delete().await.expect(200);
    app.press(&app.link("zora@example.net", "erase")).await.expect(200);

    let ours = json!(app.state().await).to_string().to_lowercase();
    for personal in [id, "zora", "quist", "example.net", "127.0.0.1"] {
        assert_lacks(&ours, personal);
    }
    assert_eq!(app.exports().await.len(), 0);
    assert_has(&app.cli(&["audit", id]).await.expect(0).stdout, "account_erased");
    app.cli(&["verify", id]).await.expect(0);
}
