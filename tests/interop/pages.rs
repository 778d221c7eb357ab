//! The user's pages and mails on a phone, and the console on a desk, in a real browser.

use axum::Router;
use axum::response::Html;
use offramp_tests::*;

use crate::browser::Browser;

const REVIEWED_RULE: &str = r#"
[retention.old_logins]
table = "logins"
from = "at"
keep_for = "30d"
then = "delete"
review = true
"#;

async fn show(browser: &Browser, html: String) {
    browser.open(&serve(Router::new().fallback(async move || Html(html))).await).await;
}

#[tokio::test]
async fn a_user_deletes_restores_and_erases_by_pages_and_mails_alone() {
    let (app, browser) = (TestApp::demo().await, Browser::start(390, 844).await);
    show(&browser, "<input>".to_owned()).await;
    assert_ne!(browser.serious_findings().await, json!([]), "axe-core finds what is there to find");
    let read_mail = async |name: &str, text: &str| {
        app.settle().await;
        show(&browser, app.last_mail("ana@example.com").html).await;
        browser.expect(name, text).await;
    };

    browser.open(&format!("{}/delete-account", app.stack.url())).await;
    browser.expect("public", "Acme Notes").await;
    browser.fill("mail", "Ana@example.com").await;
    browser.press("link").await;
    browser.expect("public-sent", "link").await;
    read_mail("mail-confirm", "Acme Notes").await;

    for (purpose, button, state) in [("delete", "Delete", "deleted"), ("restore", "Restore", "active")] {
        browser.open(&app.link("ana@example.com", purpose)).await;
        browser.expect(purpose, button).await;
        browser.press(button).await;
        browser.expect(&format!("{purpose}-done"), &format!("{purpose}d")).await;
        assert_eq!(app.state_of("ana").await, state);
        read_mail(&format!("mail-{purpose}d"), &format!("{purpose}d")).await;
    }
    browser.open(&app.link("ana@example.com", "restore")).await;
    browser.expect("used-link", "has been used").await;

    app.user("ana").await.erase().await.expect(202);
    read_mail("mail-confirm-erasure", "undone").await;
    browser.open(&app.link("ana@example.com", "erase")).await;
    browser.expect("erase", "undone").await;
    browser.press("Erase").await;
    browser.expect("erase-done", "erased").await;
    read_mail("mail-erased", "notes").await;
    assert_eq!(app.snapshot().await.mentioning("ana").keys(), NOTHING);

    app.stack.set_deadline(Some(std::time::Duration::ZERO));
    app.stack.queue().hold(true);
    app.user("ben").await.export().await.expect(202);
    app.stack.set_deadline(None);
    while app.stack.deliver_one().await {}
    browser.open(&app.link("ben@example.com", "export")).await;
    browser.expect("export", "Download").await;
}

/// A few months of a small service.
async fn in_use() -> TestApp {
    let app = TestApp::start(&format!("{DEMO_POLICY}{REVIEWED_RULE}"), DEMO_DATA).await;
    let mut leavers = 1001..;
    for count in [2, 4, 1, 3, 6, 2, 3] {
        for id in leavers.by_ref().take(count) {
            app.put("app", json!({"pk": format!("USER#{id}"), "sk": "PROFILE"})).await;
            app.admin(&id.to_string(), "delete").await.expect(200);
        }
        app.wait("11d").await;
    }
    app.user("ana").await.delete().await.expect(200);
    for (id, kind, received) in [("ben", "export", "2026-08-14"), ("cho", "erasure", "2026-08-12")] {
        app.operate(&["request", "add", id, "--kind", kind, "--received", received]).await;
    }
    app.operate(&["hold", "add", "dee", "--reason", "Chargeback dispute", "--operator", "legal"]).await;
    app
}

#[tokio::test]
async fn support_restores_holds_erases_and_approves_from_the_console() {
    let (app, browser) = (in_use().await, Browser::start(1240, 760).await);
    let console = Console::start(&app).await;
    browser.open(&console.entrance).await;
    browser.expect("console", "Chargeback dispute").await;

    let logins = app.rows("logins").await.len();
    browser.press("old_logins").await;
    browser.expect("console-review", "Listed rows").await;
    browser.press("Approve").await;
    browser.expect("console-approved", "The approved work is done").await;
    assert!(app.rows("logins").await.len() < logins);

    browser.fill("Id or address", "ana@example.com").await;
    browser.press("Look up").await;
    browser.expect("console-subject", "Erasure is due").await;
    browser.press("Restore this").await;
    assert_eq!(app.state_of("ana").await, "active");

    browser.fill("Reason", "A subpoena").await;
    browser.press("Place a hold").await;
    browser.fill("to confirm", "ana").await;
    browser.press("Erase this").await;
    browser.expect("console-held", "waits for a legal hold").await;
    browser.click("Lift this hold").await;
    browser.press("Lift the hold").await;
    browser.expect("console-erased", "Receipt").await;
    assert_eq!(app.state_of("ana").await, "erased");

    browser.fill("Id or address", "nobody").await;
    browser.press("Look up").await;
    browser.expect("console-problem", "There is no user").await;
}
