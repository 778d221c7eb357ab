//! `offramp report`: requests and their timeliness, a sample checked again, and what is still open.

use offramp_tests::*;

async fn report(app: &TestApp, flags: &[&str], code: i32) -> Value {
    app.cli(&[&["report", "--json"], flags].concat()).await.expect(code).json()
}

fn list<'a>(report: &'a Value, name: &str) -> &'a [Value] {
    report[name].as_array().unwrap()
}

#[tokio::test]
async fn a_good_quarter_draws_five_requests_and_finds_each_complete() {
    let app = TestApp::demo().await;
    for id in ["ana", "ben", "cho"] {
        app.user(id).await.export().await.expect(200);
    }
    app.operate(&["erase", "ana"]).await;
    app.operate(&["delete", "ben"]).await;
    app.operate(&["delete", "cho"]).await;
    app.operate(&["restore", "cho"]).await;
    app.operate(&["hold", "add", "dee", "--reason", "Case 12"]).await;
    let before = app.state().await;

    let drawn = report(&app, &["--seed", "7"], 0).await;
    assert_eq!(column(list(&drawn, "requests"), "on_time"), [true; 6]);
    assert_eq!(list(&drawn, "sample").len(), 5);
    assert_eq!(report(&app, &["--seed", "7"], 0).await, drawn);
    assert_eq!(column(list(&report(&app, &["--sample", "9"], 0).await, "sample"), "outcome"), ["complete"; 6]);

    let page = app.cli(&["report"]).await.expect(0).stdout;
    assert_has(&page, "6 requests, 0 late. 5 drawn at random and checked again, 0 incomplete.");
    assert_has(&page, "| user dee | 2026-06-01 | tester | Case 12 |");
    assert_lacks(&page, "@example.com");
    assert_has(&app.cli(&["report", "--format", "html"]).await.expect(0).stdout, "<td>Case 12</td>");
    assert_eq!(app.state().await, before);
}

#[tokio::test]
async fn a_row_that_came_back_makes_its_erasure_incomplete() {
    let app = TestApp::demo().await;
    app.operate(&["erase", "ana"]).await;
    app.put("app", json!({"pk": "USER#ana", "sk": "NOTE#9", "id": "n99"})).await;
    let drawn = &report(&app, &[], 1).await["sample"][0];
    assert_eq!(drawn["outcome"], "incomplete");
    assert_has(drawn["evidence"].as_str().unwrap(), "1 item in notes");

    app.wait("10d").await;
    let drawn = &report(&app, &[], 0).await["sample"][0];
    assert_has(drawn["evidence"].as_str().unwrap(), "the data was not read again");
}

#[tokio::test]
async fn a_late_request_is_named_for_as_long_as_it_is_open() {
    let app = TestApp::demo().await;
    let request = app.operate(&["request", "add", "ana", "--received", "2026-01-05"]).await;
    let old = report(&app, &[], 1).await;
    assert_eq!((column(list(&old, "requests"), "on_time"), list(&old, "sample").len()), (vec![json!(false)], 0));
    assert_has(&app.cli(&["report"]).await.expect(1).stdout, request["id"].as_str().unwrap());

    app.operate(&["erase", "ana"]).await;
    assert_eq!(list(&report(&app, &[], 0).await, "requests").len(), 0);
    assert_eq!(report(&app, &["--since", "2026-01-01"], 1).await["sample"][0]["on_time"], false);
    assert_has(&app.cli(&["report", "--since", "2030-01-01"]).await.expect(2).stderr, "in the future");
}

#[tokio::test]
async fn reviews_and_tallies_are_listed() {
    let app = TestApp::demo_with("run = \"rate-limit-prune\"", "review = true\ntally = []").await;
    app.operate(&["retention", "run", "rate_limits"]).await;
    assert_eq!(report(&app, &[], 0).await["waiting_reviews"][0]["rows"], 2);

    app.approve("rate_limits").await;
    let after = report(&app, &[], 0).await;
    assert_eq!(list(&after, "waiting_reviews").len(), 0);
    assert_eq!((&after["decided_reviews"][0]["operator"], &after["tallies"][0]["rows"]), (&json!("tester"), &json!(2)));
}
