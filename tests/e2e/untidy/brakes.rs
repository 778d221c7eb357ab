//! Brakes on what no person ordered, and on rules during a grace period.

use super::*;

const TEAMS: &str = r#"
[tables.teams]
key = ["team", "sk"]
indexes = { by_user = ["user"] }

[subjects.team]
profile = "team"
members = { dataset = "members", user = "user", owner = { role = "owner" }, of_user = "{seats.team}" }

[datasets.team]
table = "teams"
find = { team = "{team.id}", sk = "TEAM" }
on_delete = { set = { closed = true } }
on_erase = "delete"

[datasets.members]
table = "teams"
find = { team = "{team.id}", sk = { begins_with = "SEAT#" } }
on_erase = "delete"

[datasets.seats]
table = "teams"
index = "by_user"
find = { user = "{user.id}" }
on_erase = "delete"
"#;

fn with_typo(policy: &str) -> String {
    with(policy, "SEAT#", "SEATS#")
}

/// Ida owns each of the teams.
async fn teams(policy: &str, count: usize) -> TestApp {
    let app = start(policy, json!([])).await;
    let rows = |n| {
        [
            json!({"team": format!("t{n}"), "sk": "TEAM"}),
            json!({"team": format!("t{n}"), "sk": "SEAT#1", "user": "ida", "role": "owner"}),
        ]
    };
    app.put_all("teams", (0..count).flat_map(rows)).await;
    app
}

#[tokio::test]
async fn a_typo_that_makes_every_team_look_abandoned_deletes_none_and_asks_an_operator() {
    let app = teams(&with_typo(&policy(&[TEAMS])), 11).await;
    assert_eq!(changes_in(&app, "1d").await, NOTHING);
    assert_has(&says(&app, "review list", 0).await, "11 deletions that nobody ordered");
    assert_eq!(app.wait("5m").await[0]["result"]["alarms"]["DeletionsAwaitingReview"], 11);

    app.change_policy(&policy(&[TEAMS])).await;
    assert_eq!(changes_in(&app, "40d").await, NOTHING);
    assert_eq!(app.waiting_reviews().await, NOTHING);
}

#[tokio::test]
async fn an_approval_starts_only_those_that_are_still_abandoned() {
    let app = teams(&policy(&[TEAMS, "[limits]\nunattended_deletions = 1"]), 3).await;
    app.remove("teams t0 SEAT#1").await;
    app.remove("teams t1 SEAT#1").await;
    assert_eq!(changes_in(&app, "1d").await, NOTHING);
    app.put("teams", json!({"team": "t1", "sk": "SEAT#2", "user": "max"})).await;
    assert_has(&says(&app, "review approve limits.unattended_deletions", 0).await, "1 deletion started");
    assert_eq!(changes_in(&app, GRACE).await, ["teams t0 TEAM"]);
}

#[tokio::test]
async fn a_deletion_that_nobody_ordered_is_undone_if_its_cause_is_gone_by_the_purge() {
    let app = teams(&with_typo(&policy(&[TEAMS])), 2).await;
    let before = app.snapshot().await;
    assert_eq!(changes_in(&app, "1d").await, ["teams t0 TEAM", "teams t1 TEAM"]);
    app.change_policy(&policy(&[TEAMS])).await;
    app.wait(GRACE).await;
    assert_eq!(app.snapshot().await, before);
    assert_eq!(column(&app.events("team:t0", "account_restored").await, "actor"), ["schedule"]);
}

#[tokio::test]
async fn a_member_in_their_grace_period_is_a_member_though_day_zero_took_their_row() {
    let app = teams(&policy(&[TEAMS, "on_delete = 'delete'"]), 1).await;
    assert_eq!(changes(&app, "delete ida").await, ["teams t0 SEAT#1"]);
    assert_eq!(changes_in(&app, "29d").await, NOTHING);
    assert_eq!(changes_in(&app, "2d").await, ["teams t0 TEAM", "users ida"]);
}

#[tokio::test]
async fn a_rule_waits_for_a_grace_period_that_its_mark_comes_from() {
    for (mark, rule) in
        [("{ binned = '{now}' }", "from = 'binned'"), ("{ hidden = true }", "where = { hidden = true }\nfrom = 'made'")]
    {
        let trash = format!(
            "on_delete.set = {mark}\n[retention.trash]\ntable = 'gardens'\n{rule}\nkeep_for = '7d'\nthen = 'delete'"
        );
        let app = start_with_gardens(&policy(&[GARDENS, &trash])).await;
        app.put("gardens", json!({"name": "old", "owner": "zoe", "binned": START, "hidden": true, "made": START}))
            .await;
        app.update("gardens rose", json!({"made": START})).await;
        let hers = app.snapshot().await.mentioning("rose");
        changes(&app, "delete ida").await;
        changes(&app, "delete max").await;
        assert_eq!(changes_in(&app, "20d").await, ["gardens old"]);
        changes(&app, "restore ida").await;
        assert_eq!(changes_in(&app, "11d").await, ["beds kale 1", "gardens kale", "users max"]);
        assert_eq!(app.snapshot().await.mentioning("rose"), hers);
    }
}

#[tokio::test]
async fn check_warns_of_a_rule_that_deletes_profiles_or_orphans_children() {
    let app = start(&policy(&[]), json!([])).await;
    for (table, warning) in
        [("users", "leaves the rest of each user's data"), ("gardens", "nothing reaches their `beds`")]
    {
        let rule = format!("[retention.old]\ntable = '{table}'\nfrom = 'at'\nkeep_for = '7d'\nthen = 'delete'");
        assert_has(
            &says(&app, &format!("check {}", app.write("other.toml", policy(&[GARDENS, &rule]))), 0).await,
            warning,
        );
    }
}

#[tokio::test]
async fn a_rule_that_writes_a_uuid_changes_and_tallies_a_row_once() {
    let rule = "[retention.orders]\ntable = 'app'\nfrom = 'at'\nkeep_for = '1y'\nthen.set = { to = '{uuid}@gone.invalid' }\ntally = []";
    let app =
        start(&policy(&[rule]), json!([{"pk": "1", "sk": "1", "at": "2020-02-02", "to": "kit@example.org"}])).await;
    assert_eq!(changes_in(&app, "1d").await, ["app 1 1"]);
    assert_eq!([changes_in(&app, "1d").await, changes_in(&app, "1d").await], [NOTHING; 2]);
    assert_eq!(app.tallies("orders").await, ["2020-02-02 1"]);
}
