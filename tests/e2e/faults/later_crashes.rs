//! A crash at every call of the steps that only some policies and histories have.

use offramp::lifecycle;
use offramp::state::CaveatKind;
use offramp_tests::*;

use super::account::Data;
use super::rig::{A_WHILE, Act, POLICY, Rig, user};

/// Each point gets an account of its own, after one for the clean run. `act` says whether it must be asked again.
async fn crash_each(
    rig: &Rig,
    name: &str,
    prepare: impl AsyncFn(&str),
    act: impl AsyncFn(&str) -> bool,
    check: impl AsyncFn(&str),
) {
    let clean = rig.sign_up().await;
    prepare(&clean).await;
    let (_, count) = rig.saboteur.count(act(&clean)).await;
    check(&clean).await;
    // A crash before a read leaves what the crash after the last write left.
    let points = count.write_points();
    for point in &points {
        let id = rig.sign_up().await;
        prepare(&id).await;
        let (is_done, has_crashed) = rig.saboteur.crash(*point, act(&id)).await;
        assert!(has_crashed, "{point:?} was not reached");
        rig.recover().await;
        if !is_done {
            act(&id).await;
        }
        check(&id).await;
    }
    println!("{name}: {count:?}, {} crash points", points.len());
}

#[tokio::test]
async fn a_day_zero_that_crashes_still_records_its_claims() {
    let trash = "[retention.trash]\ntable = 'app'\nfrom = 'deleted_at'\nwhere = { sk = 'NOTE#1' }\nkeep_for = '0s'\nthen = 'delete'\nrun = 'rate-limit-prune'";
    let policy = with(
        POLICY,
        r#"on_delete = { set = { deleted_at = "{now}" } }"#,
        r#"on_delete = { set = { deleted_at = "{now}" }, remove = ["id"] }"#,
    );
    let rig = &Rig::start(&format!("{policy}{trash}")).await;
    let check = async |id: &str| {
        let other = format!("{id}x");
        rig.app.put("app", json!({"pk": format!("USER#{other}"), "sk": "NOTE#2", "id": format!("n-{id}")})).await;
        assert_eq!(rig.act(Act::Erase, &other).await, 200);
        rig.skip(A_WHILE);
        rig.app.stack.invoke(Function::RateLimitPrune, json!({})).await.unwrap();
        assert_eq!(rig.act(Act::Restore, id).await, 200);
        assert_eq!(rig.data(id).await, Data::fresh().restored());
    };
    crash_each(rig, "Claims", async |_| {}, async |id| rig.act(Act::Delete, id).await == 200, check).await;
}

#[tokio::test]
async fn a_second_sweep_and_its_search_that_crash_still_erase_and_leave_their_note() {
    let rig = &Rig::start(POLICY).await;
    let prepare = async |id: &str| {
        assert_eq!(rig.act(Act::Erase, id).await, 200);
        rig.app.put("app", json!({"pk": format!("USER#{id}"), "sk": "SESSION#1"})).await;
        rig.app.put("events", json!({"id": format!("e{}", &id[1..]), "user": id})).await;
        rig.skip(chrono::TimeDelta::days(1));
    };
    let check = async |id: &str| {
        let caveats = lifecycle::caveats(&rig.operator, &user(id)).await.unwrap();
        assert_eq!((rig.data(id).await, caveats.len(), caveats[0].note), (Data::erased(), 1, CaveatKind::TraceFound));
        // So that the next account's run has nothing of this one's to do.
        lifecycle::reopen(&rig.operator, &lifecycle::Order::new(user(id), offramp::Actor::Schedule)).await.unwrap();
        rig.wake(id).await;
    };
    crash_each(
        rig,
        "Second sweep",
        prepare,
        async |_| rig.app.stack.invoke(Function::Worker, json!({})).await.is_ok(),
        check,
    )
    .await;
}

#[tokio::test]
async fn an_erasure_of_a_user_who_came_back_that_crashes_ends_as_a_clean_one() {
    let rig = &Rig::start(POLICY).await;
    let prepare = async |id: &str| {
        assert_eq!(rig.act(Act::Erase, id).await, 200);
        Data::fresh().write(&rig.app, id).await;
    };
    let check = async |id: &str| {
        let outcome = rig.outcome(id).await;
        assert_eq!(outcome.data, Data::erased());
        assert_eq!(
            outcome.audit,
            ["erasure_started", "account_erased", "account_reopened", "erasure_started", "account_erased"]
        );
    };
    crash_each(rig, "Reopen and erase", prepare, async |id| rig.act(Act::Erase, id).await == 200, check).await;
}

#[tokio::test]
async fn a_look_for_abandoned_teams_that_crashes_still_deletes_each_once() {
    let teams = r#"
        [subjects.team]
        profile = "team"
        members = { dataset = "members", user = "user", owner = { role = "owner" }, of_user = "{sessions.team}" }
        [datasets.team]
        table = "events"
        find = { id = "TEAM#{team.id}" }
        on_erase = "delete"
        [datasets.members]
        table = "app"
        find = { pk = "TEAM#{team.id}" }
        on_erase = "delete"
    "#;
    let rig = &Rig::start(&format!("{POLICY}{teams}")).await;
    let prepare = async |id: &str| rig.app.put("events", json!({"id": format!("TEAM#{id}")})).await;
    let check = async |id: &str| {
        assert_eq!(rig.app.events(&format!("team:{id}"), "account_soft_deleted").await.len(), 1);
        rig.recover().await;
    };
    let look = async |_: &str| rig.nightly().await.is_some_and(|round| round["due"]["failed"] == 0);
    crash_each(rig, "Unattended", prepare, look, check).await;
}
