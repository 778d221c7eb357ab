//! A crash at every outside call. A clean run says which calls there are, so a new step is covered by itself.

use offramp::proof;
use offramp::retention::{self, tally};
use offramp_tests::*;

use super::account::Data;
use super::rig::{A_WHILE, Act, Outcome, POLICY, Rig, start};
use super::saboteur::Point;

pub const RULE: &str = r#"
    [retention.old_events]
    table = "events"
    from = "at"
    keep_for = "1y"
    then = "delete"
    tally = ["kind"]
"#;

/// Each point gets an account of its own. The first account is the clean run's, and all must end as it did.
async fn crash_everywhere(rig: &Rig, act: Act) -> (Outcome, Vec<String>) {
    let (clean, count) = rig.rehearse(act).await;
    let expected = rig.outcome(&clean).await;
    let points = count.crash_points();
    let mut ids = rig.prepare(act, points.len()).await;
    let events_before = rig.audit(&ids[0]).await;
    for (point, id) in points.iter().zip(&ids) {
        let (status, has_crashed) = rig.saboteur.crash(*point, rig.act(act, id)).await;
        let is_as_expected = if has_crashed { status == 503 } else { status == 200 && count.may_miss(*point) };
        assert!(is_as_expected, "{act:?} at {point:?} answered {status}");
        // Until a request is on record, it is the caller who must try again. From then on, it is the worker.
        if !matches!(act, Act::Purge | Act::ExportJob) && rig.audit(id).await == events_before {
            if act == Act::Export {
                rig.skip(A_WHILE);
            }
            assert_eq!(rig.act(act, id).await, 200, "{act:?} again, after {point:?}");
        }
    }
    rig.recover().await;
    for ((point, id), outcome) in points.iter().zip(&ids).zip(rig.outcomes(&ids).await) {
        assert_eq!(outcome, expected, "{act:?} at {point:?}");
        assert!(rig.mail(id).len() <= expected.mail.len() + 1, "{act:?} at {point:?} repeated more than one mail");
    }
    println!("{:?}, {act:?}: {count:?}, {} crash points", rig.store, points.len());
    ids.insert(0, clean);
    (expected, ids)
}

/// Rows are counted in the transaction that changes them. A file cannot be, so its count may be short.
async fn assert_receipts_agree(rig: &Rig, ids: &[String]) {
    for id in ids {
        let receipt = proof::receipt(&rig.operator, &rig.reference(id)).await.unwrap().unwrap().read().unwrap();
        for line in receipt.datasets {
            let count = line.deleted + line.anonymised;
            assert!(count == 1 || (line.unit == "file" && count == 0 && *id != ids[0]), "{id}: {line:?}");
        }
    }
}

async fn a_deletion_that_crashes_at_any_call_ends_as_a_clean_one_and_can_be_undone(store: Store) {
    let rig = Rig::on(store, POLICY).await;
    let (clean, ids) = crash_everywhere(&rig, Act::Delete).await;
    assert_eq!(clean.data, Data::fresh().deleted(start()));
    assert_eq!((clean.audit, clean.hooks), (vec!["account_soft_deleted".to_owned()], vec!["deleted".to_owned()]));
    // A crash before a read leaves what the crash after the last write left.
    for id in ids.iter().rev().take(ids.len() / 3) {
        assert_eq!(rig.act(Act::Restore, id).await, 200);
        assert_eq!(rig.data(id).await, Data::fresh().restored(), "{id}");
    }
}

async fn a_restore_that_crashes_at_any_call_ends_as_a_clean_one(store: Store) {
    let (clean, _) = crash_everywhere(&Rig::on(store, POLICY).await, Act::Restore).await;
    assert_eq!(clean.data, Data::fresh().restored());
    assert_eq!(clean.audit, ["account_soft_deleted", "restore_started", "account_restored"]);
    // The journal is kept for the backup window.
    assert!(clean.records.contains("JOURNAL") && !clean.records.contains("CASE"), "{:?}", clean.records);
}

async fn an_export_that_crashes_at_any_call_changes_nothing_and_can_be_asked_for_again(store: Store) {
    let (clean, _) = crash_everywhere(&Rig::on(store, POLICY).await, Act::Export).await;
    assert_eq!((clean.data, clean.audit), (Data::fresh(), vec!["account_exported".to_owned()]));
}

#[tokio::test]
async fn an_export_by_mail_that_crashes_at_any_call_still_arrives_whole() {
    let rig = Rig::start(POLICY).await;
    let (clean, ids) = crash_everywhere(&rig, Act::ExportJob).await;
    assert_eq!(clean.audit, ["export_requested", "account_exported"]);
    for id in ids {
        let export = rig.app.download(&rig.app.link(&format!("{id}@example.com"), "export")).await.expect(200).json();
        let sizes = export["datasets"].as_object().unwrap().values().map(|rows| rows.as_array().unwrap().len());
        assert_eq!((&export["subject"], sizes.collect()), (&json!(id), vec![1; 6]));
    }
}

async fn an_erasure_that_crashes_at_any_call_ends_as_a_clean_one(store: Store) {
    let rig = Rig::on(store, POLICY).await;
    let (clean, ids) = crash_everywhere(&rig, Act::Erase).await;
    assert_eq!((clean.state.as_str(), clean.data), ("erased", Data::erased()));
    assert_eq!(clean.audit, ["erasure_started", "account_erased"]);
    assert_eq!(clean.hooks, ["deleted", "erased"]);
    assert_receipts_agree(&rig, &ids).await;
}

async fn a_purge_that_crashes_at_any_call_ends_as_a_clean_one(store: Store) {
    let rig = Rig::on(store, POLICY).await;
    let (clean, ids) = crash_everywhere(&rig, Act::Purge).await;
    assert_eq!((clean.state.as_str(), clean.data), ("erased", Data::erased()));
    assert_eq!(clean.audit, ["account_soft_deleted", "erasure_started", "account_erased"]);
    assert!(!clean.records.contains("JOURNAL"), "{:?}", clean.records);
    assert_receipts_agree(&rig, &ids).await;
}

async fn a_retention_sweep_that_crashes_at_any_call_removes_and_tallies_each_row_once(store: Store) {
    const DUE: u64 = 6;
    let rig = Rig::on(store, &format!("{POLICY}{RULE}")).await;
    let young = json!({"id": "young", "kind": "login", "at": "2026-05-01"});
    rig.app.put("events", &young).await;
    let due = || {
        (0..DUE)
            .map(|n| json!({"id": format!("old{n}"), "kind": (["login", "mail"][n as usize % 2]), "at": "2020-01-01"}))
    };
    let assert_swept = async |sweeps: u64, point: Option<Point>| {
        assert_eq!(rig.app.rows("events").await, std::slice::from_ref(&young), "{point:?}");
        let tallies = tally::read(&rig.operator, "old_events").await.unwrap();
        assert_eq!(Vec::from_iter(tallies.iter().map(|it| it.rows)), [sweeps * DUE / 2; 2], "{point:?}");
        assert_eq!(retention::last_run(&rig.operator, "old_events").await.unwrap().counts.deleted, DUE, "{point:?}");
    };

    // The first time, a function also reads the catalog.
    rig.nightly().await.unwrap();
    rig.skip(A_WHILE);
    rig.app.put_all("events", due()).await;
    let (_, count) = rig.saboteur.count(rig.nightly()).await;
    assert_swept(1, None).await;
    for (point, sweeps) in count.crash_points().into_iter().zip(2..) {
        rig.app.put_all("events", due()).await;
        rig.skip(A_WHILE);
        let (_, has_crashed) = rig.saboteur.crash(point, rig.nightly()).await;
        assert!(has_crashed || count.may_miss(point), "{point:?} was not reached");
        // Lambda invokes a schedule again if it died, but a run that has started does not depend on that.
        if retention::last_run(&rig.operator, "old_events").await.unwrap().started_at == Some(rig.now()) {
            rig.recover().await;
        } else {
            rig.nightly().await.unwrap();
        }
        assert_swept(sweeps, Some(point)).await;
    }
    println!("{store:?}, Sweep: {count:?}, {} crash points", count.crash_points().len());
}

on_both_stores!(
    a_deletion_that_crashes_at_any_call_ends_as_a_clean_one_and_can_be_undone,
    a_restore_that_crashes_at_any_call_ends_as_a_clean_one,
    an_export_that_crashes_at_any_call_changes_nothing_and_can_be_asked_for_again,
    an_erasure_that_crashes_at_any_call_ends_as_a_clean_one,
    a_purge_that_crashes_at_any_call_ends_as_a_clean_one,
    a_retention_sweep_that_crashes_at_any_call_removes_and_tallies_each_row_once,
);
