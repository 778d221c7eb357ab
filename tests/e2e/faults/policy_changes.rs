//! A new policy is deployed while jobs of the old one are half done.

use chrono::TimeDelta;
use offramp::state::Tombstone;
use offramp_tests::*;

use super::account::Data;
use super::crashes::RULE;
use super::rig::{Act, POLICY, Rig, start, user};
use super::saboteur::Point;

/// One account for each write of the act, which has crashed just after it.
async fn half_done(rig: &Rig, act: Act, before: impl AsyncFn(&str)) -> Vec<String> {
    let writes = rig.rehearse(act).await.1.writes;
    let ids = rig.prepare(act, writes).await;
    for (write, id) in ids.iter().enumerate() {
        before(id).await;
        assert!(rig.saboteur.crash(Point::AfterWrite(write), rig.act(act, id)).await.1);
    }
    ids
}

#[tokio::test]
async fn a_mask_that_changes_during_day_zero_does_not_spoil_the_undo() {
    let rig = Rig::start(POLICY).await;
    let ids = half_done(&rig, Act::Delete, async |_| {}).await;
    let renamed = with(POLICY, "[datasets.comments]", "[datasets.remarks]");
    rig.change_policy(&with(&with(&renamed, "Former member", "Someone"), "30d", "1d")).await;
    rig.recover().await;
    let mut masks = std::collections::BTreeSet::new();
    rig.skip(TimeDelta::days(5));
    rig.nightly().await.unwrap();
    for id in &ids {
        let data = rig.data(id).await;
        masks.insert(data.0["comment"]["author_name"].as_str().unwrap().to_owned());
        assert_eq!(data.with("comment", "author_name", "Former member"), Data::fresh().deleted(start()));
        assert_eq!(rig.app.user(id).await.restore().await.status, 200, "the grace period is the old policy's");
        assert_eq!(rig.data(id).await, Data::fresh().restored());
    }
    assert_eq!(Vec::from_iter(masks), ["Former member", "Someone"]);
}

#[tokio::test]
async fn a_dataset_that_is_added_during_an_erasure_is_erased_before_it_is_called_done() {
    let added = r#"
        [datasets.badges]
        table = "app"
        find = { pk = "BADGES#{user.id}" }
        on_erase = "delete"

        [datasets.referrals]
        table = "app"
        find = { pk = "CODE#{profile.code}" }
        on_erase = "delete"
    "#;
    let rig = Rig::start(POLICY).await;
    let add_rows = async |id: &str| {
        Data::fresh().with("profile", "code", "code-ID").write(&rig.app, id).await;
        let keys = [format!("BADGES#{id}"), format!("CODE#code-{id}")];
        rig.app.put_all("app", keys.map(|pk| json!({"pk": pk, "sk": "1"}))).await;
    };
    let (ids, mut stood) = (half_done(&rig, Act::Erase, add_rows).await, Vec::new());
    for id in &ids {
        let was_done = Tombstone::of(&rig.operator, &user(id)).await.unwrap().state.to_string() == "erased";
        stood.push((was_done, rig.data(id).await.0.contains_key("profile")));
    }
    rig.change_policy(&format!("{POLICY}{added}")).await;
    rig.recover().await;

    let rows = rig.app.snapshot().await.rows;
    for ((id, (was_done, had_profile)), outcome) in ids.iter().zip(stood).zip(rig.outcomes(&ids).await) {
        assert_eq!((outcome.state.as_str(), outcome.data), ("erased", Data::erased()));
        assert_eq!(rows.contains_key(&format!("app BADGES#{id} 1")), was_done, "{id}");
        // Only the profile knew the code.
        assert_eq!(rows.contains_key(&format!("app CODE#code-{id} 1")), !had_profile, "{id}");
    }
    rig.skip(TimeDelta::days(1));
    rig.recover().await;
    assert_eq!(rig.app.snapshot().await.mentioning("BADGES").keys(), [""; 0], "the second sweep has the new policy");
}

#[tokio::test]
async fn a_mask_that_a_new_policy_wrote_is_never_taken_for_the_subjects_own_value() {
    let by_code = r#"
        [datasets.referrals]
        table = "app"
        find = { pk = "CODE#{profile.code}" }
        on_erase = "delete"
    "#;
    let policy = format!("{POLICY}{by_code}");
    let rig = Rig::start(&policy).await;
    let id = rig.sign_up().await;
    Data::fresh().with("profile", "code", "own").write(&rig.app, &id).await;
    rig.app.put_all("app", ["CODE#own", "CODE#none"].map(|pk| json!({"pk": pk, "sk": "1"}))).await;
    assert!(rig.saboteur.crash(Point::AfterWrite(0), rig.act(Act::Delete, &id)).await.1);
    rig.change_policy(&with(&policy, r#"name = "Deleted user""#, r#"code = "none""#)).await;
    rig.recover().await;
    assert_eq!(rig.data(&id).await.0["profile"]["code"], "none");

    assert_eq!(rig.act(Act::Erase, &id).await, 200);
    assert_eq!(rig.app.snapshot().await.mentioning("CODE#").keys(), ["app CODE#none 1"]);
}

#[tokio::test]
async fn a_restore_waits_for_a_table_that_has_left_the_policy_and_keeps_its_journal() {
    let rig = Rig::start(POLICY).await;
    let id = rig.prepare(Act::Restore, 1).await.remove(0);
    let (from, to) = (POLICY.find("[datasets.comments]").unwrap(), POLICY.find("[datasets.uploads]").unwrap());
    rig.change_policy(&with(&with(POLICY, &POLICY[from..to], ""), "[tables.comments]", "[tables.other]")).await;
    assert_eq!(rig.act(Act::Restore, &id).await, 202);
    rig.change_policy(POLICY).await;
    rig.recover().await;
    let outcome = rig.outcome(&id).await;
    assert_eq!((outcome.state.as_str(), outcome.data), ("active", Data::fresh().restored()));
}

#[tokio::test]
async fn a_sweep_that_is_under_way_follows_its_rule_as_it_is_now() {
    for (changed, left) in [(with(RULE, "1y", "10y"), 8), (String::new(), 8), (with(RULE, "1y", "1d"), 0)] {
        let rig = Rig::start(&format!("{POLICY}{RULE}")).await;
        let rows =
            (0..8).map(|n| json!({"id": format!("e{n}"), "at": if n < 4 { "2020-01-01" } else { "2026-01-01" }}));
        rig.app.put_all("events", rows).await;
        assert!(rig.saboteur.crash(Point::AfterWrite(1), rig.nightly()).await.1);
        rig.change_policy(&format!("{POLICY}{changed}")).await;
        rig.recover().await;
        assert_eq!(rig.app.rows("events").await.len(), left);
        assert!(rig.app.state().await.iter().all(|item| item.get("lane").is_none()), "a job is left");
    }
}
