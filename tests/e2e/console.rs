//! The console over plain HTTP. `make test-interop` drives it in a browser too.

use offramp_tests::*;
use reqwest::Method;

const ERASE_ANA: [(&str, &str); 2] = [("id", "ana"), ("confirm", "ana")];

#[tokio::test]
async fn nothing_is_shown_or_done_without_this_runs_token_and_form() {
    let app = TestApp::demo().await;
    let (console, other, before) = (Console::start(&app).await, Console::start(&app).await, app.snapshot().await);
    let others_token = other.entrance.replace(&other.origin, &console.origin);
    for url in [format!("{}/", console.origin), format!("{}/subject?id=ana", console.origin), others_token] {
        assert_lacks(&app.get(&url).await.expect(401).text, "ana");
    }
    send(console.request(Method::GET, "/").await.header("host", "elsewhere.example")).await.expect(403);
    send(console.request(Method::POST, "/erase").await.form(&ERASE_ANA)).await.expect(403);
    send(console.form("/erase", &ERASE_ANA).await.header("origin", &other.origin)).await.expect(403);
    console.page("/erase?id=ana&confirm=ana").await.expect(405);
    assert_has(&console.submit("/erase", &[("id", "ana"), ("confirm", "ben")]).await.expect(400).text, "Nothing was");
    assert_eq!(app.snapshot().await, before);

    let port = console.origin.rsplit(':').next().unwrap();
    assert_has(&app.cli(&["console", "--port", port]).await.expect(1).stderr, "cannot listen");
}

#[tokio::test]
async fn an_operator_restores_holds_and_erases_under_their_own_name() {
    let app = TestApp::demo().await;
    let console = Console::start(&app).await;
    app.user("ana").await.delete().await.expect(200);
    let page = console.page("/subject?id=+ana@example.com").await.expect(200).text;
    for part in ["Account soft deleted", "31 Aug 2026, 03:17:00 UTC", "notes", "Restore this"] {
        assert_has(&page, part);
    }
    console.submit("/restore", &[("id", "ana")]).await.expect(303);
    assert_eq!(app.state_of("ana").await, "active");
    console.submit("/restore", &[("id", "ana")]).await.expect(409);

    console.submit("/hold", &[("id", "ana"), ("reason", "<script>A dispute")]).await.expect(303);
    assert_has(&console.page("/").await.text, "&lt;script&gt;A dispute");
    console.submit("/erase", &ERASE_ANA).await.expect(303);
    assert!(app.has("app USER#ana PROFILE").await);
    let scope = app.operate(&["hold", "list"]).await[0]["scope"].to_string();
    console.submit("/lift", &[("scope", &scope)]).await.expect(303);
    assert_eq!(app.snapshot().await.mentioning("ana").keys(), NOTHING);
    assert_has(&console.page("/subject?id=ana").await.expect(200).text, "Receipt");
    assert_has(&app.events("ana", "erasure_requested").await[0]["actor"].to_string(), "support");
    console.page("/subject?id=nobody").await.expect(404);
}

#[tokio::test]
async fn the_overview_has_requests_by_deadline_coming_purges_and_stuck_jobs() {
    let app = TestApp::demo().await;
    for (id, received) in [("ben", "2026-05-30"), ("cho", "2026-04-01")] {
        app.operate(&["request", "add", id, "--received", received]).await;
    }
    app.stack.mailbox().set_outage(true);
    app.user("ana").await.delete().await;
    let page = Console::start(&app).await.page("/").await.expect(200).text;
    assert!(page.find(">cho<").unwrap() < page.find(">ben<").unwrap());
    for part in ["31 days late", "31 Aug 2026", "<b>1</b></li>", "mail:deleted"] {
        assert_has(&page, part);
    }
}
