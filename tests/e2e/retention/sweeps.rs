//! How a rule goes through a table: segments, checkpoints, races, files and tallies.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use offramp_tests::*;

use super::{FILES, LONG_AGO, TONIGHT, ids, old, start};

const DELETE: &str = "keep_for = \"1d\"\nthen = \"delete\"";

fn changes_logs(call: &Call) -> bool {
    call.operation() == "TransactWriteItems" && call.mentions("\"TableName\":\"logs\"")
}

#[tokio::test]
async fn a_dry_run_counts_what_the_run_then_does_and_changes_nothing() {
    let app = start(DELETE, [old("a"), old("b"), json!({"id": "young", "at": START})]).await;
    assert_eq!(app.operate(&["retention", "run", "logs", "--dry-run"]).await["due"], 2);
    assert_eq!(ids(&app).await, ["a", "b", "young"]);
    assert_eq!(app.operate(&["retention", "run", "logs"]).await["deleted"], 2);
    assert_eq!(ids(&app).await, ["young"]);
}

#[tokio::test]
async fn a_sweep_reads_segments_and_goes_on_in_each_from_where_an_invocation_stopped() {
    let at = |id| if id % 2 == 0 { LONG_AGO } else { START };
    let rows = (0..24).map(|id| json!({"id": id.to_string(), "at": at(id), "text": "x".repeat(300_000)}));
    let app = start(DELETE, rows).await;
    let proxy = app.intercept(DYNAMODB, |_| async { Verdict::Pass }).await;
    app.stack.set_deadline(Some(Duration::ZERO));
    app.travel(TONIGHT).await;
    assert_eq!(column(&app.rows("logs").await, "at"), [START; 12]);

    let mut scans: Vec<Value> =
        proxy.calls().iter().filter(|call| call.operation() == "Scan").map(Call::json).collect();
    scans.retain(|scan| scan["TableName"] == "logs");
    let segments: BTreeSet<_> = scans.iter().map(|scan| scan["Segment"].as_u64().unwrap()).collect();
    assert!(segments.len() > 1 && scans.iter().all(|scan| scan["TotalSegments"] == segments.len()));
    assert!(scans.iter().any(|scan| scan.get("ExclusiveStartKey").is_some()), "no segment had a second page");
}

#[tokio::test]
async fn a_row_that_is_renewed_or_leaves_the_rule_just_before_the_write_stays() {
    for renewal in
        [json!({"id": "a", "at": START, "state": "closed"}), json!({"id": "a", "at": LONG_AGO, "state": "open"})]
    {
        let rows = ["a", "b"].map(|id| json!({"id": id, "at": LONG_AGO, "state": "closed"}));
        let app = start(&format!("{DELETE}\nwhere = {{ state = \"closed\" }}\ntally = []"), rows).await;
        let (storage, row) = (app.stack.storage().clone(), offramp_local::data::row(&renewal.to_string()).unwrap());
        app.intercept(DYNAMODB, move |call| {
            let (storage, row) = (storage.clone(), row.clone());
            async move {
                if changes_logs(&call) {
                    storage.put_rows("logs", &[row]).await.unwrap();
                }
                Verdict::Pass
            }
        })
        .await;
        app.travel(TONIGHT).await;
        assert_eq!(app.rows("logs").await, [renewal]);
        assert_eq!(app.tallies("logs").await, ["2020-01-01 1"]);
    }
}

#[tokio::test]
async fn a_tally_counts_each_row_once_though_writes_fail_and_answers_are_lost() {
    for then in ["\"delete\"", "{ remove = [\"ip\"] }"] {
        let row = |id: usize| json!({"id": id.to_string(), "at": LONG_AGO, "ip": "203.0.113.7", "page": (["home", "help"][id % 2])});
        let app = start(&format!("keep_for = \"1d\"\nthen = {then}\ntally = [\"page\"]"), (0..300).map(row)).await;
        let writes = Arc::new(AtomicUsize::new(0));
        let seen = writes.clone();
        app.intercept(DYNAMODB, move |call| {
            std::future::ready(match changes_logs(&call).then(|| seen.fetch_add(1, Ordering::SeqCst)) {
                Some(0 | 2 | 5) => Verdict::PassAndRefuse("AccessDeniedException"),
                Some(1 | 4) => Verdict::Refuse("AccessDeniedException"),
                _ => Verdict::Pass,
            })
        })
        .await;
        for time in [TONIGHT, "2026-06-02T04:00:00Z", "2026-06-02T06:00:00Z", "2026-06-03T06:00:00Z"] {
            app.travel(time).await;
        }
        assert!(writes.load(Ordering::SeqCst) > 5);
        assert!(app.snapshot().await.mentioning("203.0.113.7").is_empty());
        assert_eq!(app.tallies("logs").await, ["2020-01-01 help 150", "2020-01-01 home 150"]);
    }
}

#[tokio::test]
async fn files_go_with_their_row_and_a_missing_or_blank_reference_reaches_none() {
    let scans = [json!("a.txt"), json!(["b1.txt", "b2.txt"]), json!("lost.txt"), json!(""), json!(null)];
    let rows = scans.iter().enumerate().map(|(id, scan)| json!({"id": id.to_string(), "at": LONG_AGO, "scan": scan}));
    let young = json!({"id": "young", "at": START, "scan": "young.txt"});
    let app = start(&format!("{DELETE}\n{FILES}"), rows.chain([young])).await;
    for key in ["a.txt", "a.txt.bak", "b1.txt", "b2.txt", "young.txt"] {
        app.put_file("scans", key, "scan").await;
    }
    app.travel(TONIGHT).await;
    assert_eq!(app.snapshot().await.keys(), ["logs young", "scans a.txt.bak", "scans young.txt"]);
}

#[tokio::test]
async fn a_row_stays_until_its_file_has_gone() {
    let app = start(&format!("{DELETE}\n{FILES}"), [json!({"id": "a", "at": LONG_AGO, "scan": "a.txt"})]).await;
    app.put_file("scans", "a.txt", "scan").await;
    app.intercept(S3, |call| async move {
        if call.method == "GET" { Verdict::Pass } else { Verdict::Refuse("AccessDenied") }
    })
    .await;
    assert_eq!(app.changes_until(TONIGHT).await, NOTHING);

    app.stop_intercepting().await;
    assert_eq!(app.changes_until("2026-06-02T04:00:00Z").await, ["logs a", "scans a.txt"]);
}
