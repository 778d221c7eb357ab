//! `[limits] writes_per_second`.

use std::sync::{Arc, Mutex};

use chrono::{TimeDelta, Utc};
use offramp_tests::*;

const RATE: usize = 100;

/// This is a lower bound on time, which a slow machine only makes easier to meet.
#[tokio::test]
async fn two_purges_at_once_share_one_allowance_and_never_run_ahead_of_it() {
    let app =
        example_with("thirty-day", "writes_per_second = 500", &format!("writes_per_second = {RATE}")).start().await;
    for user in ["ana", "ben"] {
        app.put_all("saved_searches", (0..200).map(|id| json!({"user_id": user, "id": format!("bulk-{id}")}))).await;
        app.user(user).await.delete().await.expect(200);
    }
    let writes = Arc::new(Mutex::new(Vec::new()));
    let seen = writes.clone();
    app.intercept(DYNAMODB, move |call| {
        let rows = String::from_utf8_lossy(&call.body).matches("bulk-").count();
        seen.lock().unwrap().extend((call.writes() && rows > 0).then(|| (Utc::now(), rows)));
        async { Verdict::Pass }
    })
    .await;
    let start = Utc::now();
    app.travel("2026-07-02T03:17:00Z").await;
    assert_eq!(column(&app.rows("saved_searches").await, "user_id"), ["cho"]);

    let mut written = 0;
    for (at, rows) in writes.lock().unwrap().iter() {
        written += rows;
        let allowed = RATE as f64 * (1.0 + (*at - start).as_seconds_f64());
        assert!(written as f64 <= allowed, "{written} rows were written when {allowed} were allowed");
    }
    assert_eq!(written, 400);
}

#[tokio::test]
async fn a_transaction_that_is_too_large_for_the_tables_capacity_is_halved() {
    let app = TestApp::demo().await;
    app.put_all("app", (0..12).map(|n| json!({"pk": "USER#ana", "sk": format!("NOTE#large-{n}")}))).await;
    app.intercept(DYNAMODB, |call| async move {
        let large = String::from_utf8_lossy(&call.body).matches("NOTE#large-").count();
        if call.writes() && large > 6 {
            Verdict::Refuse("ProvisionedThroughputExceededException")
        } else {
            Verdict::Pass
        }
    })
    .await;
    let before = app.snapshot().await;
    app.admin("ana", "delete").await;
    app.settle().await;
    let after = app.snapshot().await;
    assert_eq!(after.mentioning("NOTE#large-").mentioning("deleted_at").len(), 12);
    assert_eq!(after.mentioning("USER#ben"), before.mentioning("USER#ben"));
}

#[tokio::test]
async fn a_job_renews_its_lease_while_it_waits_for_its_turn() {
    let app = example("thirty-day").start().await;
    let until = (Utc::now() + TimeDelta::seconds(8)).timestamp_micros();
    let booked = offramp_local::data::row(&json!({"pk": "PACE", "sk": "PACE", "v": 1, "until": until}).to_string());
    app.stack.storage().put_rows(app.var("OFFRAMP_TABLE"), &[booked.unwrap()]).await.unwrap();
    let proxy = app.intercept(DYNAMODB, async |_| Verdict::Pass).await;
    app.admin("ana", "delete").await;

    let calls = proxy.calls();
    let mut after_booking = calls.iter().skip_while(|call| !call.mentions("PACE")).skip(1);
    let next = after_booking.find(|call| call.mentions("JOB#data") && call.writes()).unwrap();
    assert!(!next.mentions("JOURNAL#"), "the job's first write after the wait was its batch");
}
