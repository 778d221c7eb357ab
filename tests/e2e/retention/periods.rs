//! When a row is due, and when its rule runs.

use offramp_tests::*;

use super::{TONIGHT, ids, old, policy, start};

#[tokio::test]
async fn every_way_to_store_a_time_is_read_as_the_same_instant() {
    let forms = [
        json!("2026-06-03T00:00:00Z"),
        json!("2026-06-02T19:00:00.000-05:00"),
        json!("2026-06-03 00:00:00"),
        json!("2026-06-03 02:00:00+02"),
        json!("2026-06-03"),
        json!(1_780_444_800),
        json!("1780444800"),
        json!(1_780_444_800_000_i64),
        json!("1780444800000"),
    ];
    let rows = forms.iter().enumerate().map(|(id, at)| json!({"id": id.to_string(), "at": at}));
    let app = start("keep_for = \"1h\"\nthen = \"delete\"", rows).await;
    app.travel("2026-06-03T01:00:00Z").await;
    assert_eq!(app.operate(&["retention", "run", "logs"]).await["deleted"], 0);
    app.wait("1s").await;
    assert_eq!(app.operate(&["retention", "run", "logs"]).await["deleted"], forms.len());
    assert_eq!(ids(&app).await, NOTHING);
}

#[tokio::test]
async fn zero_and_what_is_no_time_are_never_due_and_are_reported() {
    let unreadable = [
        json!(0),
        json!("0"),
        json!(-1),
        json!("never"),
        json!("03/04/20"),
        json!(true),
        json!("0001-01-01T00:00:00Z"),
    ];
    let rows = unreadable.iter().enumerate().map(|(id, at)| json!({"id": id.to_string(), "at": at}));
    let missing = [json!({"id": "absent"}), json!({"id": "null", "at": null})];
    let app = start("keep_for = \"0s\"\nthen = \"delete\"", rows.chain(missing).chain([old("due")])).await;
    assert_eq!(app.changes_until("2126-01-01T12:00:00Z").await, ["logs due"]);
    assert_eq!(app.cli(&["--json", "retention", "run", "logs"]).await.json()["unreadable"], unreadable.len());
}

#[tokio::test]
async fn calendar_periods_follow_months_and_leap_years() {
    for (from, period, last_night, due_night) in [
        ("2027-01-31T12:00:00Z", "1mo", "2027-02-28", "2027-03-01"),
        ("2028-02-29T12:00:00Z", "1y", "2029-02-28", "2029-03-01"),
        ("2027-06-10T12:00:00Z", "1y", "2028-06-10", "2028-06-11"),
        ("2027-06-10T12:00:00Z", "365d", "2028-06-09", "2028-06-10"),
    ] {
        let app = start(&format!("keep_for = \"{period}\"\nthen = \"delete\""), [json!({"id": "a", "at": from})]).await;
        assert_eq!(app.changes_until(&format!("{last_night}T03:17:00Z")).await, NOTHING, "{from} and {period}");
        assert_eq!(app.changes_until(&format!("{due_night}T03:17:00Z")).await, ["logs a"], "{from} and {period}");
    }
}

#[tokio::test]
async fn a_fiscal_year_that_ends_in_march_parts_two_rows_a_second_apart_by_a_year() {
    let policy = policy("count_from = \"fiscal_year_end\"\nkeep_for = \"2y\"\nthen = \"delete\"");
    let rows = json!([{"id": "march", "at": "2026-03-31T23:59:59Z"}, {"id": "april", "at": "2026-04-01T00:00:00Z"}]);
    let policy = with(&policy, "[app]", "[app]\nfiscal_year_end = \"03-31\"");
    let app = TestApp::start(&policy, json!({"tables": {"logs": rows}})).await;
    assert_eq!(app.changes_until("2028-03-31T03:17:00Z").await, NOTHING);
    assert_eq!(app.changes_until("2028-04-01T03:17:00Z").await, ["logs march"]);
    assert_eq!(app.changes_until("2029-03-31T03:17:00Z").await, NOTHING);
    assert_eq!(app.changes_until("2029-04-01T03:17:00Z").await, ["logs april"]);
}

#[tokio::test]
async fn a_rule_with_its_own_cron_runs_once_at_that_time_and_not_at_night() {
    let app = start("keep_for = \"0s\"\nthen = \"delete\"\nrun = \"32 9 * * 3\"", [old("first")]).await;
    assert_eq!(app.changes_until(TONIGHT).await, NOTHING);
    assert_eq!(app.changes_until("2026-06-03T09:31:59Z").await, NOTHING);
    assert_eq!(app.changes_until("2026-06-03T09:32:00Z").await, ["logs first"], "on Wednesday");

    app.put("logs", old("second")).await;
    app.stack.redeploy([]).await.unwrap();
    assert_eq!(app.changes_until("2026-06-10T09:31:59Z").await, NOTHING);
    assert_eq!(app.changes_until("2026-06-10T09:35:00Z").await, ["logs second"]);
}

#[tokio::test]
async fn a_rules_first_run_is_not_missed_when_the_worker_starts_cold_just_after_it_fell_due() {
    let app = start("keep_for = \"0s\"\nthen = \"delete\"\nrun = \"17 3 1 1,4,7,10 *\"", [old("a")]).await;
    app.travel("2026-07-01T03:15:00Z").await;
    let down = app.intercept(DYNAMODB, |call| async move {
        if call.mentions("RULE#logs") { Verdict::Refuse("AccessDeniedException") } else { Verdict::Pass }
    });
    down.await;
    app.post("/_dev/clock", json!({"now": "2026-07-01T03:19:00Z"})).await.expect(200);
    assert_eq!(ids(&app).await, ["a"]);

    app.stop_intercepting().await;
    assert_eq!(app.changes_until("2026-07-01T03:20:00Z").await, ["logs a"]);
}
