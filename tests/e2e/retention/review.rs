//! Rules that wait for an operator.

use offramp_tests::*;

use super::{TONIGHT, ids, old, policy, start};

const RULE: &str = "keep_for = \"1y\"\nthen = \"delete\"\nreview = true";

async fn listed(rows: &[&str]) -> TestApp {
    let app = start(RULE, rows.iter().map(old)).await;
    assert_eq!(app.changes_until(TONIGHT).await, NOTHING);
    app
}

#[tokio::test]
async fn an_approval_covers_only_the_listed_rows_and_each_only_if_it_is_still_due() {
    let app = listed(&["due", "renewed", "vanished"]).await;
    assert_eq!(column(app.operate(&["review", "list"]).await.as_array().unwrap(), "rows"), [3]);
    app.put("logs", old("latecomer")).await;
    app.update("logs renewed", json!({"at": START})).await;
    app.remove("logs vanished").await;

    app.approve("logs").await;
    assert_eq!(ids(&app).await, ["latecomer", "renewed"]);
    assert_eq!(app.waiting_reviews().await, NOTHING);
    app.cli(&["--yes", "review", "approve", "logs"]).await.expect(1);
    assert_eq!(ids(&app).await, ["latecomer", "renewed"]);
}

#[tokio::test]
async fn a_rejected_list_deletes_nothing_and_its_rows_come_up_again_at_the_next_run() {
    let app = listed(&["a"]).await;
    app.operate(&["review", "reject", "logs"]).await;
    assert_eq!(app.waiting_reviews().await, NOTHING);
    assert_eq!(app.changes_until("2026-06-03T03:17:00Z").await, NOTHING);
    assert_eq!(app.waiting_reviews().await, ["logs"]);
}

#[tokio::test]
async fn a_list_that_a_later_run_has_replaced_cannot_be_approved() {
    let app = listed(&["a"]).await;
    let id = async || app.operate(&["review", "list"]).await[0]["id"].as_str().unwrap().to_owned();
    let seen = id().await;
    app.put("logs", old("unseen")).await;
    app.wait("1d").await;

    app.cli(&["--yes", "review", "approve", &seen]).await.expect(1);
    assert_eq!(ids(&app).await, ["a", "unseen"]);
    app.approve(&id().await).await;
    assert_eq!(ids(&app).await, NOTHING);
}

#[tokio::test]
async fn neither_running_the_rule_by_hand_nor_approving_without_consent_deletes() {
    let app = start(RULE, [old("a")]).await;
    app.operate(&["retention", "run", "logs"]).await;
    assert_eq!(app.waiting_reviews().await, ["logs"]);
    assert_ne!(app.cli(&["review", "approve", "logs"]).await.code, 0);
    assert_eq!(ids(&app).await, ["a"]);
}

#[tokio::test]
async fn a_listed_row_is_judged_by_the_policy_of_the_day_of_approval() {
    let app = listed(&["a"]).await;
    let longer = app.write("longer.toml", policy(&with(RULE, "1y", "10y")));
    run(app.command("offramp").env("OFFRAMP_POLICY", longer).args(["--yes", "review", "approve", "logs"]))
        .await
        .expect(0);
    assert_eq!(ids(&app).await, ["a"]);
}
