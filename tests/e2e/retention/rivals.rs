//! Two rules that are due for one row.

use offramp_tests::*;

use super::{FILES, LONG_AGO, TONIGHT, ids, policy, start};

/// Follows the keys of the rule `logs`.
fn and(name: &str, keys: &str) -> String {
    format!("\n[retention.{name}]\ntable = 'logs'\nfrom = 'at'\n{keys}\n")
}

#[tokio::test]
async fn a_row_stays_until_the_rule_with_its_files_has_come() {
    let scans = and("scans", &format!("where = {{ kind = 'scan' }}\nkeep_for = '10d'\nthen = 'delete'\n{FILES}"));
    let rows =
        ["scan", "note"].map(|kind| json!({"id": kind, "kind": kind, "at": LONG_AGO, "scan": format!("{kind}.png")}));
    let app = start(&format!("keep_for = '30d'\nthen = 'delete'{scans}"), rows).await;
    for key in ["scan.png", "bystander.png"] {
        app.put_file("scans", key, "picture").await;
    }

    assert_eq!(app.operate(&["retention", "run", "logs"]).await["kept"], 1);
    assert_eq!(ids(&app).await, ["scan"]);
    app.travel(TONIGHT).await;
    assert!(ids(&app).await.is_empty());
    assert_eq!(Vec::from_iter(app.files("scans").await.into_keys()), ["bystander.png"]);
}

#[tokio::test]
async fn of_two_edits_to_one_attribute_the_one_with_the_longer_period_stands() {
    for (first, later, ip) in [
        ("set = { ip = 'coarse', seen = true }", "remove = ['ip']", Value::Null),
        ("hash = ['ip'], set = { seen = true }", "set = { ip = '0.0.0.0' }", json!("0.0.0.0")),
    ] {
        let rules = format!(
            "keep_for = '10d'\nthen = {{ {first} }}{}",
            and("later", &format!("keep_for = '30d'\nthen = {{ {later} }}"))
        );
        let app = start(&rules, [json!({"id": "1", "at": LONG_AGO, "ip": "192.0.2.1"})]).await;
        app.operate(&["retention", "run", "later"]).await;
        app.operate(&["retention", "run", "logs"]).await;
        let settled = app.rows("logs").await;
        assert_eq!((&settled[0]["ip"], &settled[0]["seen"]), (&ip, &json!(true)));
        app.travel(TONIGHT).await;
        assert_eq!(app.rows("logs").await, settled);
    }
}

#[tokio::test]
async fn check_warns_where_one_rule_can_spoil_another_unless_their_rows_differ() {
    let app = start("keep_for = '1d'\nthen = 'delete'", []).await;
    let check =
        async |rules: String| app.cli(&["check", &app.write("rules.toml", policy(&rules))]).await.expect(0).text();
    for (ours, theirs, warning) in [
        ("then = 'delete'", format!("then = 'delete'\n{FILES}"), "`other` cannot find its files"),
        (
            "then = { remove = ['ip'] }",
            "then = 'delete'\ntally = ['ip']".to_owned(),
            "edits an attribute that `other` reads",
        ),
        ("then = 'delete'", "then = 'delete'\nreview = true".to_owned(), "`other` may list for review"),
    ] {
        let rules = |kind| {
            format!(
                "keep_for = '10d'\nwhere = {{ kind = 'a' }}\n{ours}{}",
                and("other", &format!("keep_for = '30d'\nwhere = {{ kind = {kind} }}\n{theirs}"))
            )
        };
        assert_has(&check(rules("['a', 'b']")).await, warning);
        assert_lacks(&check(rules("{ not = 'a' }")).await, warning);
    }
}
