use offramp_tests::*;

async fn add(app: &TestApp, id: &str, kind: &str, received: &str) -> Value {
    app.operate(&["request", "add", id, "--kind", kind, "--received", received]).await
}

#[tokio::test]
async fn deadlines_are_five_working_days_and_the_sooner_of_thirty_days_and_a_month() {
    let app = TestApp::demo().await;
    let cases = [
        ("ana", "2026-01-31T10:00:00Z", "2026-02-06T10:00:00Z", "2026-02-28T10:00:00Z"),
        ("ben", "2026-05-01T09:00:00Z", "2026-05-08T09:00:00Z", "2026-05-31T09:00:00Z"),
        ("cho", "2026-05-29", "2026-06-05T00:00:00Z", "2026-06-28T00:00:00Z"),
    ];
    for (id, received, acknowledge_by, finish_by) in cases {
        let request = add(&app, id, "erasure", received).await;
        assert_eq!((&request["acknowledge_by"], &request["finish_by"]), (&json!(acknowledge_by), &json!(finish_by)));
    }
    let listed = app.cli(&["request", "list", "--json"]).await.expect(1).json();
    assert_eq!(Vec::from_iter(listed.as_array().unwrap().iter().map(|it| it["on_time"] == true)), [false, false, true]);
    assert_has(&app.cli(&["request", "list"]).await.stdout, "LATE");
    assert_has(&app.cli(&["request", "add", "dee", "--received", "2027-01-01"]).await.expect(2).stderr, "future");
    assert_has(&app.cli(&["request", "add", "cho"]).await.expect(1).stderr, "still open");
    app.cli(&["request", "ack", "0123456789"]).await.expect(1);
}

#[tokio::test]
async fn a_request_closes_itself_when_its_work_is_done_and_then_names_nobody() {
    let app = TestApp::demo().await;
    let erasure = add(&app, "ana", "erasure", "2026-06-01").await;
    add(&app, "ben", "export", "2026-06-01").await;
    let id = erasure["id"].as_str().unwrap();
    assert_eq!(app.operate(&["request", "ack", id]).await["acknowledged_at"], START);
    assert_eq!(app.operate(&["request", "verify", id]).await["verified_at"], START);

    app.operate(&["delete", "ana"]).await;
    assert_eq!(app.operate(&["request", "list"]).await.as_array().unwrap().len(), 2);
    app.operate(&["erase", "ana"]).await;
    app.operate(&["export", "ben"]).await;
    app.user("cho").await.export().await.expect(200);
    assert_eq!(app.operate(&["request", "list"]).await, json!([]));

    let closed = app.operate(&["request", "list", "--all"]).await;
    let closed = closed.as_array().unwrap();
    assert_eq!(closed.len(), 4, "two by mail, an operator's deletion and a user's own export");
    assert!(closed.iter().all(|it| it["ending"] == "done" && it["on_time"] == true && it["subject"].is_null()));
}

#[tokio::test]
async fn an_extension_needs_a_reason_tells_the_user_and_comes_once_and_in_time() {
    let app = TestApp::demo().await;
    let (request, late) =
        (add(&app, "ana", "export", "2026-05-28").await, add(&app, "ben", "export", "2026-04-01").await);
    let id = request["id"].as_str().unwrap();
    app.cli(&["request", "extend", id]).await.expect(2);
    app.cli(&["request", "extend", id, "--reason", " "]).await.expect(2);
    app.cli(&["request", "extend", late["id"].as_str().unwrap(), "--reason", "Archives"]).await.expect(1);
    assert_eq!(app.mail(), []);

    let extended = app.operate(&["request", "extend", id, "--reason", "Ten years of <b>archives</b>"]).await;
    assert_eq!(extended["finish_by"], "2026-08-26T00:00:00Z");
    let mail = app.last_mail("ana@example.com");
    assert_has(&mail.text, "Ten years of <b>archives</b>");
    assert_has(&mail.text, "2026-08-26");
    assert_lacks(&mail.html, "<b>");
    assert_has(&app.cli(&["request", "extend", id, "--reason", "More"]).await.expect(1).stderr, "only once");
}

#[tokio::test]
async fn the_workers_timer_counts_a_request_whose_deadline_is_near() {
    let app = TestApp::demo().await;
    let near =
        async || app.stack.invoke(Function::Worker, json!({})).await.unwrap()["alarms"]["RequestsNearDeadline"].clone();
    let request = add(&app, "ana", "erasure", START).await;
    assert_eq!(near().await, 0);
    app.wait("5d").await;
    assert_eq!(near().await, 1, "it is not acknowledged");
    app.operate(&["request", "ack", request["id"].as_str().unwrap()]).await;
    assert_eq!(near().await, 0);
    app.wait("18d").await;
    assert_eq!(near().await, 1, "a week is left to finish it");
    app.operate(&["erase", "ana"]).await;
    assert_eq!(near().await, 0);
}
