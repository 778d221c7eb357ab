//! Two things at once. One is frozen at each of its calls in turn, while all of the other happens.

use std::collections::BTreeSet;

use futures::future::join_all;
use offramp_tests::*;

use super::account::Data;
use super::rig::{A_WHILE, Act, POLICY, Rig, start};
use super::saboteur::Point;

async fn of_a_restore_and_a_purge_exactly_one_wins_and_the_answer_says_which(store: Store) {
    /// An erasure has changed its first row, and a restore its state, before the last of these calls.
    const CALLS: [usize; 13] = [0, 1, 2, 3, 4, 5, 6, 7, 12, 18, 24, 30, 90];
    for restore_is_first in [true, false] {
        let rig = Rig::on(store, POLICY).await;
        let (ids, mut answers) = (rig.prepare(Act::Purge, CALLS.len()).await, Vec::new());
        for (point, id) in CALLS.into_iter().map(Point::BeforeCall).zip(&ids) {
            let (restore, purge) = (rig.act(Act::Restore, id), rig.act(Act::Purge, id));
            answers.push(match restore_is_first {
                true => rig.saboteur.interleave(point, restore, purge).await.0,
                false => rig.saboteur.interleave(point, purge, restore).await.1,
            });
        }
        rig.recover().await;
        let mut winners = BTreeSet::new();
        for (answer, outcome) in answers.into_iter().zip(rig.outcomes(&ids).await) {
            let (data, events) = match answer {
                200 | 202 => (Data::fresh().restored(), ["restore_started", "account_restored"]),
                410 => (Data::erased(), ["erasure_started", "account_erased"]),
                other => panic!("the restore answered {other}"),
            };
            assert_eq!(outcome.data, data);
            // An operator can also take back an erasure that has changed nothing yet.
            let is_late = answer != 410 && outcome.audit[1] == "erasure_started";
            assert_eq!(outcome.audit[1 + usize::from(is_late)..], events);
            winners.insert(outcome.state);
        }
        assert_eq!(Vec::from_iter(winners), ["active", "erased"], "each side wins somewhere");
    }
}

async fn a_restore_at_any_moment_of_day_zero_leaves_no_mask_and_nothing_of_the_deletion(store: Store) {
    let rig = Rig::on(store, POLICY).await;
    // The first write is the deletion itself: before it there is nothing to restore.
    let points = rig.rehearse(Act::Delete).await.1.before_writes().split_off(1);
    let ids = rig.prepare(Act::Delete, points.len()).await;
    for (point, id) in points.iter().zip(&ids) {
        let (_, answer) = rig.saboteur.interleave(*point, rig.act(Act::Delete, id), rig.act(Act::Restore, id)).await;
        assert!(matches!(answer, 200 | 202), "{point:?}: {answer}");
    }
    rig.recover().await;
    for (point, outcome) in points.iter().zip(rig.outcomes(&ids).await) {
        assert_eq!(outcome.data.without("session"), Data::fresh().restored(), "{point:?}");
        assert_eq!(outcome.hooks.last().unwrap(), "restored", "{point:?}");
    }
    // A restore's journal is kept for the backup window.
    rig.app.wait("8d").await;
    for (point, outcome) in points.iter().zip(rig.outcomes(&ids).await) {
        assert_eq!(Vec::from_iter(outcome.records), ["ANSWERED", "AUDIT", "PROCESSOR", "TOMBSTONE"], "{point:?}");
    }
}

async fn a_hold_at_any_moment_of_an_erasure_stops_it_within_a_page_until_it_is_lifted(store: Store) {
    let rig = Rig::on(store, POLICY).await;
    let points = rig.rehearse(Act::Erase).await.1.before_writes();
    let (ids, mut seen) = (rig.prepare(Act::Erase, points.len()).await, Vec::new());
    for (point, id) in points.iter().zip(&ids) {
        let hold = async {
            rig.hold(id).await;
            rig.data(id).await
        };
        seen.push(rig.saboteur.interleave(*point, rig.act(Act::Erase, id), hold).await);
    }
    rig.skip(A_WHILE);
    rig.nightly().await.unwrap();
    let mut stopped_half_way = 0;
    for ((point, (answer, when_held)), outcome) in points.iter().zip(seen).zip(rig.outcomes(&ids).await) {
        match outcome.state.as_str() {
            // The hold came first. Day 0 is all that happened, and the journal has what it changed.
            "deleted" => assert_eq!((answer, outcome.data), (202, Data::fresh().deleted(start())), "{point:?}"),
            "erasing" => {
                assert!(answer == 202 && when_held.changed_in(&outcome.data).len() <= 1, "{point:?}: {outcome:?}");
                stopped_half_way += usize::from(outcome.data != Data::erased());
            }
            _ => assert_eq!(when_held, Data::erased(), "{point:?}"),
        }
    }
    assert!(stopped_half_way >= 4, "{stopped_half_way}");

    for id in &ids {
        rig.lift(id).await;
    }
    rig.nightly().await.unwrap();
    for outcome in rig.outcomes(&ids).await {
        assert_eq!((outcome.state.as_str(), outcome.data), ("erased", Data::erased()));
    }
}

async fn a_second_worker_at_any_moment_repeats_nothing_not_even_a_mail(store: Store) {
    let rig = Rig::on(store, POLICY).await;
    let (clean, count) = rig.rehearse(Act::Delete).await;
    let (expected, ids) = (rig.outcome(&clean).await, rig.prepare(Act::Delete, count.writes).await);
    for (point, id) in count.before_writes().into_iter().zip(&ids) {
        rig.saboteur.interleave(point, rig.act(Act::Delete, id), rig.wake(id)).await;
    }
    for (id, outcome) in ids.iter().zip(rig.outcomes(&ids).await) {
        assert_eq!(outcome, expected);
        assert_eq!((rig.mail(id).len(), rig.hook_calls(id).len()), (1, 1));
    }
}

async fn a_worker_that_wakes_after_its_lease_has_gone_spoils_nothing(store: Store) {
    for act in [Act::Restore, Act::Erase] {
        let rig = Rig::on(store, POLICY).await;
        let (clean, count) = rig.rehearse(act).await;
        let (expected, ids) = (rig.outcome(&clean).await, rig.prepare(act, count.writes).await);
        for (point, id) in count.before_writes().into_iter().zip(&ids) {
            let take_over = async {
                rig.skip(A_WHILE);
                rig.wake(id).await
            };
            rig.saboteur.interleave(point, rig.act(act, id), take_over).await;
        }
        rig.recover().await;
        for (point, outcome) in count.before_writes().into_iter().zip(rig.outcomes(&ids).await) {
            assert_eq!(outcome, expected, "{act:?} at {point:?}");
        }
    }
}

#[tokio::test]
async fn an_erasure_at_any_moment_of_an_export_leaves_no_file() {
    let rig = Rig::start(POLICY).await;
    let (clean, count) = rig.rehearse(Act::ExportJob).await;
    let ids = rig.prepare(Act::ExportJob, count.writes).await;
    for (point, id) in count.before_writes().into_iter().zip(&ids) {
        rig.saboteur.interleave(point, rig.act(Act::ExportJob, id), rig.act(Act::Erase, id)).await;
        assert_eq!(rig.app.state_of(id).await, "erased", "{point:?}");
        let files = Vec::from_iter(rig.app.exports().await.into_keys());
        assert!(files.len() == 1 && files[0].contains(&rig.reference(&clean)), "{point:?}: {files:?}");
    }
}

async fn messages_that_come_many_times_too_early_or_never_change_no_outcome(store: Store) {
    let rig = Rig::on(store, POLICY).await;
    let early = rig.prepare(Act::Restore, 1).await.remove(0);
    join_all((0..5).map(|_| rig.wake(&early))).await;
    assert_eq!(rig.data(&early).await, Data::fresh().deleted(start()));

    let [clean, repeated, lost] = rig.prepare(Act::Purge, 3).await.try_into().unwrap();
    rig.wake(&clean).await;
    for _ in 0..2 {
        assert_eq!(join_all((0..5).map(|_| rig.wake(&repeated))).await, [200; 5]);
    }
    assert_eq!(rig.app.state_of(&lost).await, "deleted");
    rig.recover().await;
    let expected = rig.outcome(&clean).await;
    assert_eq!(expected.data, Data::erased());
    for id in [repeated, lost] {
        assert_eq!(rig.outcome(&id).await, expected);
        assert_eq!((rig.mail(&id).len(), rig.hook_calls(&id).len()), (2, 2));
    }
}

async fn fifty_deletes_at_once_are_one_deletion(store: Store) {
    let rig = Rig::on(store, POLICY).await;
    let ((clean, _), id) = (rig.rehearse(Act::Delete).await, rig.sign_up().await);
    let session = rig.app.user(&id).await;
    for reply in join_all((0..50).map(|_| session.delete())).await {
        assert!(matches!(reply.status, 200 | 202), "{}", reply.text);
        assert_eq!((&reply.json()["state"], &reply.json()["deleted_at"]), (&json!("deleted"), &json!(START)));
    }
    rig.recover().await;
    assert_eq!(rig.outcome(&id).await, rig.outcome(&clean).await);
    assert_eq!((rig.mail(&id).len(), rig.hook_calls(&id).len()), (1, 1));
}

#[tokio::test]
async fn of_fifty_exports_at_once_one_is_served() {
    let rig = Rig::start(POLICY).await;
    let id = rig.sign_up().await;
    let session = rig.app.user(&id).await;
    let (served, refused): (Vec<_>, Vec<_>) =
        join_all((0..50).map(|_| session.export())).await.into_iter().partition(|reply| reply.status == 200);
    assert_eq!(served.len(), 1);
    assert_eq!(served[0].json()["datasets"]["profile"][0]["name"], "Ana");
    for reply in refused {
        reply.refused(429, "rate_limited");
    }
    assert_eq!(rig.audit(&id).await, ["account_exported"]);
}

on_both_stores!(
    of_a_restore_and_a_purge_exactly_one_wins_and_the_answer_says_which,
    a_restore_at_any_moment_of_day_zero_leaves_no_mask_and_nothing_of_the_deletion,
    a_hold_at_any_moment_of_an_erasure_stops_it_within_a_page_until_it_is_lifted,
    a_second_worker_at_any_moment_repeats_nothing_not_even_a_mail,
    a_worker_that_wakes_after_its_lease_has_gone_spoils_nothing,
    messages_that_come_many_times_too_early_or_never_change_no_outcome,
    fifty_deletes_at_once_are_one_deletion,
);
