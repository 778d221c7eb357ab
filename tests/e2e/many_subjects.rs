//! Naming subjects: many at once, from a file, or by address. And `--final`.

use offramp_tests::*;

use crate::untidy::*;

async fn with_spam() -> TestApp {
    let app = start(&policy(&["on_delete.remove = ['email']"]), json!([])).await;
    app.put_all("users", ["007", "spam"].map(|id| json!({"id": id, "email": format!("{id}@example.org")}))).await;
    app
}

#[tokio::test]
async fn a_list_is_read_as_a_spreadsheet_saves_it() {
    let utf16 =
        Vec::from_iter("\u{feff}Name\tUser ID\r\nA\t007\r\nB\tspam\r\n".encode_utf16().flat_map(u16::to_le_bytes));
    let texts = [
        "007\n\n spam \n007",
        "\u{feff}id,name\r\n=\"007\",\"Bond, J\"\r\n\"spam\",\r\n,\r\n",
        "sep=;\nE-Mail;Note\n007@example.org;a,b\nSPAM@example.org;\n",
    ];
    for content in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain([utf16]) {
        let app = with_spam().await;
        assert_eq!(
            changes(&app, &format!("erase --from {}", app.write("list.csv", content))).await,
            ["users 007", "users spam"]
        );
    }
}

#[tokio::test]
async fn nothing_is_done_if_any_entry_is_at_fault_and_each_is_named() {
    let app = with_spam().await;
    let before = (app.snapshot().await, app.state().await);
    for (content, code, messages) in [
        ("id\nspam\n\n7\nnobody@example.org\n", 1, &["2 of 3", "line 4: 7", "line 5: nobody@example.org"][..]),
        ("spam,ida\n", 2, &["line 1 has another column"]),
        ("id,user_id\n1,spam\n", 2, &["both `id` and `user_id`"]),
        ("1.23457E+17\n", 2, &["has rounded"]),
        ("id\n", 2, &["lists nobody"]),
        (&"spam\n".repeat(10_002), 2, &["limit of 10000"]),
    ] {
        let text = says(&app, &format!("delete --from {}", app.write("list.csv", content)), code).await;
        messages.iter().for_each(|message| assert_has(&text, message));
    }
    assert_has(&says(&app, "erase spam nobody", 1).await, "nobody");
    assert_eq!((app.snapshot().await, app.state().await), before);
}

#[tokio::test]
async fn a_final_deletion_sends_no_mail_and_only_an_operator_takes_it_back() {
    let app = with_spam().await;
    let answer = app.operate(&["delete", "spam", "007", "--final"]).await;
    assert_eq!(column(answer["subjects"].as_array().unwrap(), "subject"), ["spam", "007"]);
    app.wait("1m").await;
    assert_eq!(app.user("spam").await.restore().await.expect(403).json()["code"], "restore_not_allowed");
    assert_eq!(changes(&app, "restore 007").await, ["users 007"]);
    assert_eq!(changes_in(&app, GRACE).await, ["users spam"]);
    assert_eq!(changes(&app, "erase ida --final").await, ["users ida"]);
    assert_eq!(app.mail().len(), 0);
}

#[tokio::test]
async fn a_deletion_that_is_made_final_loses_its_link() {
    let app = with_spam().await;
    changes(&app, "delete spam").await;
    changes(&app, "delete spam --final").await;
    app.press(&app.link("spam@example.org", "restore")).await.expect(410);
}

#[tokio::test]
async fn an_address_names_its_account_from_active_to_erased() {
    let app = with_spam().await;
    assert_eq!(
        app.operate(&["hold", "add", "Max@example.org", "--reason", "Audit"]).await["scope"]["subject"]["id"],
        "max"
    );
    assert_eq!(changes(&app, "delete ida@example.org").await, ["users ida"]);
    app.admin("ida@example.org", "restore").await.expect(200);
    assert_eq!(changes(&app, "erase ida@example.org").await, ["users ida"]);
    assert_has(&says(&app, "verify ida@example.org", 0).await, "ida is erased");
}

#[tokio::test]
async fn an_address_that_is_in_doubt_names_nobody() {
    let app = start(
        &with(&policy(&["on_delete.remove = ['email']"]), "email_verified = true", "email_verified = 'ok'"),
        json!([]),
    )
    .await;
    assert_has(&says(&app, "erase ida@example.org", 1).await, "If you mean ida, give the id");
    app.update("users ida", json!({"ok": true})).await;
    changes(&app, "delete ida").await;
    app.update("users max", json!({"ok": true, "email": "ida@example.org"})).await;
    assert_has(&says(&app, "erase ida@example.org", 2).await, "Several accounts have this address: ida, max");
}
