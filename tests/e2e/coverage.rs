//! `offramp coverage` names data about people that no dataset reaches.

use offramp_tests::*;

const UUID: &str = "0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001";

/// Each as `TABLE PATTERN ROWS`.
async fn findings(app: &TestApp) -> Vec<String> {
    let output = app.cli(&["coverage", "--json"]).await;
    let line = |it: &Value| format!("{} {} {}", it["table"], it["pattern"], it["rows"]).replace('"', "");
    let findings: Vec<String> = output.json()["findings"].as_array().unwrap().iter().map(line).collect();
    output.expect(i32::from(!findings.is_empty()));
    findings
}

#[tokio::test]
async fn a_new_sort_key_prefix_is_named_with_no_personal_value() {
    let app = TestApp::demo().await;
    assert_eq!(findings(&app).await, NOTHING);
    let rows = [
        json!({"pk": "USER#ana", "sk": "INVOICE#2026-05-01T10:00:00Z"}),
        json!({"pk": "USER#ben", "sk": "INVOICE#77", "payer": {"mail": ["Ben <BEN@Example.com>"]}}),
        json!({"pk": "LIST#cho@example.com", "sk": "Min-seo"}),
        json!({"pk": "dee", "sk": "LARSEN", "surname": "Larsen"}),
        json!({"pk": "NOTE#gone", "sk": "DRAFT#1", "author": "ana"}),
        json!({"pk": "NOTE#n1", "sk": "DRAFT#2", "author": "ana"}),
        json!({"pk": "CONFIG", "sk": "FRUIT", "text": "banana, dana@example.com"}),
    ];
    app.put_all("app", rows).await;
    let before = (app.snapshot().await, app.state().await);

    let expected = ["app * / * 1", "app LIST#* / * 1", "app NOTE#* / DRAFT#* 1", "app USER#* / INVOICE#* 2"];
    assert_eq!(findings(&app).await, expected);
    let text = app.cli(&["coverage"]).await.expect(1).text();
    assert_has(&text, "an id in pk; an address in payer");
    for personal in ["ana", "ben", "cho", "dee", "example.com", "min-seo", "larsen"] {
        assert_lacks(&text.to_lowercase(), personal);
    }
    assert_eq!((app.snapshot().await, app.state().await), before);
}

#[tokio::test]
async fn a_number_is_an_id_only_where_it_is_labelled_as_one() {
    let app = TestApp::demo().await;
    app.put_all("app", ["7", UUID].map(|id| json!({"pk": format!("USER#{id}"), "sk": "PROFILE"}))).await;
    app.put("rate_limits", json!({"bucket": "PLAN#7", "hits": 7, "ip": "10.0.0.7", "user_id": 70})).await;
    assert_eq!(findings(&app).await, NOTHING);

    let rows = [json!({"bucket": "user:7"}), json!({"bucket": "owner#1", "createdBy": 7})];
    app.put_all("rate_limits", rows).await;
    app.put("rate_limits", json!({"bucket": "log#1", "line": format!("sign-in of {UUID}.")})).await;
    assert_eq!(findings(&app).await, ["rate_limits log#* 1", "rate_limits owner#* 1", "rate_limits user:* 1"]);
}

#[tokio::test]
async fn what_an_erasure_left_is_found_although_the_profile_is_gone() {
    let app = TestApp::demo().await;
    app.update("logins l1", json!({"typed": "ana@example.com"})).await;
    assert_eq!(findings(&app).await, NOTHING);
    app.operate(&["erase", "ana"]).await;
    assert!(!app.has("app USER#ana PROFILE").await);
    assert_eq!(findings(&app).await, ["logins * 1"]);
}

#[tokio::test]
async fn children_are_still_reached_when_day_zero_has_deleted_their_parent() {
    let app = TestApp::demo_with("on_delete = { set = { deleted_at = \"{now}\" } }", "on_delete = \"delete\"").await;
    app.update("app NOTE#n1 DRAFT#1", json!({"author": "ana"})).await;
    app.operate(&["delete", "ana"]).await;
    assert!(!app.has("app USER#ana NOTE#1").await && app.has("app NOTE#n1 DRAFT#1").await);
    assert_eq!(findings(&app).await, NOTHING);
}

#[tokio::test]
async fn a_table_left_out_is_a_finding_until_it_is_accepted() {
    let app = TestApp::start(&format!("{DEMO_POLICY}\n[tables.staging-events]\nkey = [\"id\"]"), DEMO_DATA).await;
    app.put("app", json!({"pk": "USER#ana", "sk": "INVOICE#1"})).await;
    let coverage = async |accept: &str| {
        let policy = app.write("narrow.toml", format!("{DEMO_POLICY}\n[coverage]\naccept = [{accept}]"));
        run(app.command("offramp").env("OFFRAMP_POLICY", policy).args(["coverage", "--json"])).await
    };
    let other = r#"{ table = "app", pattern = "USER#* / ORDER#*", reason = "Tax" }"#;
    let found = coverage(other).await.expect(1).json();
    assert_eq!(column(found["findings"].as_array().unwrap(), "table"), ["app", "staging-events"]);
    assert_eq!(found["unused_acceptances"], json!(["app USER#* / ORDER#*"]));

    let both = format!(r#"{}, {{ table = "staging-*", reason = "Made-up data" }}"#, other.replace("ORDER", "INVOICE"));
    let found = coverage(&both).await.expect(0).json();
    assert_eq!(column(found["accepted"].as_array().unwrap(), "reason"), ["Tax", "Made-up data"]);
}

#[tokio::test]
async fn the_examples_overlook_nothing_in_their_own_data() {
    for name in ["ninety-day", "statutory", "thirty-day", "immediate", "workspace"] {
        assert_eq!(findings(&example(name).start().await).await, NOTHING, "{name}");
    }
}
