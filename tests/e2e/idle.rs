//! `[idle.NAME]`: accounts that were never verified, or have long been unused.

use offramp_tests::*;

use crate::untidy::*;

const UNUSED: &str = "[idle.unused]\nwhere = { plan = 'free' }\nfrom = 'seen'\nafter = '1y'";

/// Ida has been away for years. Max was here last week.
async fn with_idle_ida(parts: &[&str]) -> TestApp {
    let app = start(
        &policy(&[&parts.join("\n"), &rows("notes", "pk = '{user.id}'")]),
        json!(["ida", "max"].map(|id| json!({"pk": id, "sk": "1"}))),
    )
    .await;
    app.update("users ida", json!({"plan": "free", "seen": "2023-01-01"})).await;
    app.update("users max", json!({"plan": "free", "seen": "2026-05-25"})).await;
    app
}

/// Lets the next nightly run and its jobs finish.
async fn night(app: &TestApp) {
    app.wait("1d").await;
    app.settle().await;
}

#[tokio::test]
async fn an_idle_account_goes_whole_through_the_ordinary_deletion() {
    let app = with_idle_ida(&["on_delete.set = { plan = 'closed' }", UNUSED]).await;
    app.put_all(
        "users",
        [
            json!({"id": "pro", "plan": "pro", "seen": "2020-01-01"}),
            json!({"id": "odd", "plan": "free", "seen": "soon"}),
        ],
    )
    .await;
    assert_eq!(changes_in(&app, "1d").await, ["users ida"]);
    assert_has(&app.last_mail("ida@example.org").text, "since it was not in use");
    assert_has(&says(&app, "retention list", 0).await, "1 deletion started, 1 with an unreadable time");
    assert_eq!(changes_in(&app, "32d").await, ["app ida 1", "users ida"]);
    assert_eq!(app.events("ida", "account_soft_deleted").await[0]["details"]["idle"], "unused");
}

#[tokio::test]
async fn the_whole_warning_period_passes_first_and_a_sign_in_keeps_the_account() {
    for comes_back in [false, true] {
        let app = with_idle_ida(&[UNUSED, "warn = '14d'"]).await;
        night(&app).await;
        assert_has(&app.last_mail("ida@example.org").text, "after 2026-06-16");
        if comes_back {
            app.update("users ida", json!({"seen": "2026-06-03"})).await;
        }
        app.wait("13d").await;
        assert_eq!((app.state_of("ida").await.as_str(), app.mail().len()), ("active", 1));
        night(&app).await;
        assert_eq!(app.state_of("ida").await, if comes_back { "active" } else { "deleted" });
    }
}

#[tokio::test]
async fn a_restore_counts_as_a_use() {
    let app = with_idle_ida(&[UNUSED]).await;
    night(&app).await;
    app.press(&app.link("ida@example.org", "restore")).await.expect(200);
    app.wait("360d").await;
    assert_eq!(app.state_of("ida").await, "active");
    app.wait("7d").await;
    assert_eq!(app.state_of("ida").await, "deleted");
}

#[tokio::test]
async fn the_deletion_is_undone_if_the_account_is_used_or_the_rule_is_mended_before_the_purge() {
    for is_mended in [false, true] {
        let app = with_idle_ida(&[UNUSED]).await;
        night(&app).await;
        match is_mended {
            true => app.change_policy(&policy(&[&with(UNUSED, "1y", "10y")])).await,
            false => app.update("users ida", json!({"seen": "2026-06-10"})).await,
        }
        assert_eq!(changes_in(&app, "32d").await, NOTHING);
        assert_eq!(app.state_of("ida").await, "active");
    }
}

#[tokio::test]
async fn a_hold_keeps_an_account_and_too_many_wait_for_an_operator() {
    let app = with_idle_ida(&[UNUSED]).await;
    app.put_all("users", (0..11).map(|n| json!({"id": format!("u{n}"), "plan": "free", "seen": 1_600_000_000}))).await;
    changes(&app, "hold add ida --reason Dispute").await;
    night(&app).await;
    assert_eq!(app.state_of("u3").await, "active");
    assert_has(&says(&app, "review approve unattended_deletions", 0).await, "11 deletions started");
    assert_eq!([app.state_of("u3").await, app.state_of("ida").await], ["deleted", "active"]);
}

#[tokio::test]
async fn publish_lists_the_rule() {
    let app = with_idle_ida(&[UNUSED, "warn = '14d'"]).await;
    let schedule = says(&app, "publish", 0).await;
    for part in ["Accounts that are not in use", "Plan is free", "1 year from", "14 days before"] {
        assert_has(&schedule, part);
    }
}
