//! How many calls a piece of work may take. They are the bill, and a slow machine does not move them.

use offramp_tests::*;

use crate::untidy::{GARDENS, GRACE, policy, rows, start, start_with_gardens};

/// The calls to DynamoDB that one command makes.
async fn calls_of(app: &TestApp, command: &str) -> Vec<Call> {
    let proxy = Proxy::start(app.var(DYNAMODB), async |_| Verdict::Pass).await;
    run(app.command("offramp").env(DYNAMODB, &proxy.url).arg("--yes").args(command.split(' '))).await.expect(0);
    proxy.calls()
}

#[tokio::test]
async fn acknowledging_a_request_reads_no_other() {
    let (app, mut ids) = (start(&policy(&[]), json!([])).await, Vec::new());
    let mut counts = Vec::new();
    for others in [1, 10] {
        for _ in 0..others {
            let request = app.operate(&["request", "add", &format!("user-{}", ids.len())]).await;
            ids.push(request["id"].as_str().unwrap().to_owned());
        }
        counts.push(calls_of(&app, &format!("request ack {}", ids.last().unwrap())).await.len());
    }
    assert_eq!(counts[0], counts[1]);
}

#[tokio::test]
async fn erasing_with_yes_counts_nothing_first() {
    let app =
        start(&policy(&[&rows("notes", "pk = 'NOTES#{user.id}'")]), json!([{"pk": "NOTES#ida", "sk": "1"}])).await;
    let calls = calls_of(&app, "erase ida").await;
    let ordered = calls.iter().position(|call| call.operation() == "TransactWriteItems").unwrap();
    assert!(calls.iter().position(|call| call.mentions("NOTES#ida")).unwrap() > ordered);
    assert_eq!(app.rows("app").await, [(); 0].map(|()| Value::Null));
}

#[tokio::test]
async fn more_pages_cost_the_same_beside_many_holds_as_beside_one() {
    let rule = "[retention.old]\ntable = 'beds'\nfrom = 'at'\nkeep_for = '1d'\nthen = 'delete'";
    // A page has as many rows as a second allows.
    let text = policy(&[GARDENS, rule, "[limits]\nwrites_per_second = 20"]);
    let reads = async |holds: usize, pages: usize| {
        let app = start_with_gardens(&text).await;
        let bed = |garden: &str, id: usize| json!({"garden": garden, "id": id.to_string(), "at": "2020-01-01"});
        app.put_all("beds", (0..20 * pages).map(|id| bed("rose", id)).chain([bed("kale", 1)])).await;
        for id in (1..holds).map(|number| format!("other-{number}")).chain(["max".to_owned()]) {
            app.put("users", json!({"id": id})).await;
            app.operate(&["hold", "add", &id, "--reason", "A case"]).await;
        }
        let calls = calls_of(&app, "retention run old").await;
        assert_eq!(column(&app.rows("beds").await, "garden"), ["kale"]);
        // The holds come in one call for each page, which segments may share.
        assert!(calls.iter().filter(|call| call.mentions("HOLDS")).count() <= pages + 8);
        calls.iter().filter(|call| !call.writes() && !call.mentions("HOLDS")).count()
    };
    let (few, few_paged, many, many_paged) = tokio::join!(reads(1, 1), reads(1, 3), reads(10, 1), reads(10, 3));
    assert!(many > few);
    assert_eq!(many_paged - many, few_paged - few);
}

fn count(calls: &[Call], operation: &str) -> usize {
    calls.iter().filter(|call| call.operation() == operation).count()
}

/// Each has notes that day 0 has edited, and is due for the purge. `ida` and `max` stay.
async fn with_deleted_accounts(accounts: usize) -> TestApp {
    let hides = "on_delete = { set = { gone = true } }\n";
    let app = start(
        &policy(&[hides, &rows("notes", "pk = 'NOTES#{user.id}'"), hides]),
        json!([{"pk": "NOTES#ida", "sk": "1"}]),
    )
    .await;
    for id in (0..accounts).map(|number| format!("u{number}")) {
        app.put("users", json!({"id": id, "email": format!("{id}@example.org")})).await;
        app.put_all("app", ["1", "2"].map(|sk| json!({"pk": format!("NOTES#{id}"), "sk": sk}))).await;
        app.admin(&id, "delete").await.expect(200);
    }
    assert_eq!(app.rows("app").await.len(), 2 * accounts + 1);
    let grace: offramp::time::Period = GRACE.parse().unwrap();
    app.stack.skip_to(grace.after(app.stack.now())).unwrap();
    app
}

#[tokio::test]
async fn a_purge_shares_its_reads_of_holds_and_profiles() {
    const ACCOUNTS: usize = 40;
    let app = with_deleted_accounts(ACCOUNTS).await;
    let proxy = app.intercept(DYNAMODB, async |_| Verdict::Pass).await;
    app.stack.invoke(Function::NightlyPurge, json!({})).await.unwrap();
    assert_eq!(column(&app.rows("app").await, "pk"), ["NOTES#ida"]);
    assert_eq!(column(&app.rows("users").await, "id"), ["ida", "max"]);

    // How many share a read depends on timing, so these have a looser budget. The policy's `by_email` takes its own.
    let is_shared = |call: &Call| call.mentions("HOLDS") || call.operation() == "BatchGetItem";
    let (shared, mut own): (Vec<Call>, Vec<Call>) = proxy.calls().into_iter().partition(is_shared);
    own.retain(|call| call.json().get("IndexName").is_none() && !call.mentions("META") && !call.mentions("SWEPT"));
    assert_eq!(own.len(), 13 * ACCOUNTS);
    assert!(shared.len() < 4 * ACCOUNTS, "{} calls", shared.len());
}

#[tokio::test]
async fn a_large_erasure_makes_few_calls_besides_its_deletions() {
    let app =
        start(&policy(&[&rows("notes", "pk = 'NOTES#{user.id}'")]), json!([{"pk": "NOTES#max", "sk": "1"}])).await;
    app.put_all("app", (0..2500).map(|sk| json!({"pk": "NOTES#ida", "sk": sk.to_string()}))).await;
    let calls = calls_of(&app, "erase ida").await;
    assert_eq!(column(&app.rows("app").await, "pk"), ["NOTES#max"]);
    assert_eq!(count(&calls, "BatchWriteItem"), 100);
    assert!(calls.len() <= 135, "{} calls", calls.len());
}

/// No call is answered until all of its round have come. With the one read of a cold start, they make five.
#[tokio::test]
async fn a_small_export_waits_for_four_rounds_of_calls() {
    const ROUNDS_END_AT: [usize; 4] = [3, 10, 15, 16];
    let (app, arrived) = (TestApp::demo().await, tokio::sync::watch::Sender::new(0));
    let judge = move |call: Call| {
        let arrived = arrived.clone();
        async move {
            if !call.mentions("META") {
                arrived.send_modify(|count| *count += 1);
                let end = ROUNDS_END_AT.into_iter().find(|end| *arrived.borrow() <= *end).unwrap_or(0);
                arrived.subscribe().wait_for(|count| *count >= end).await.unwrap();
            }
            Verdict::Pass
        }
    };
    let proxy = app.intercept(DYNAMODB, judge).await;
    let export = app.user("ana").await.export().await.expect(200).json();
    assert_ne!(export["datasets"]["drafts"], json!([]));
    assert_eq!(proxy.calls().iter().filter(|call| !call.mentions("META")).count(), ROUNDS_END_AT[3]);
}

/// None of the three reads is answered until all have come.
#[tokio::test]
async fn a_second_sweep_reads_its_datasets_side_by_side() {
    let datasets = ["A", "B", "C"].map(|name| rows(&name.to_lowercase(), &format!("pk = 'SIDE-{name}#{{user.id}}'")));
    let (app, barrier) =
        (start(&policy(&[&datasets.concat()]), json!([])).await, std::sync::Arc::new(tokio::sync::Barrier::new(3)));
    app.operate(&["erase", "ida"]).await;
    let judge = move |call: Call| {
        let barrier = barrier.clone();
        async move {
            if call.mentions("SIDE-") {
                barrier.wait().await;
            }
            Verdict::Pass
        }
    };
    let proxy = app.intercept(DYNAMODB, judge).await;
    app.wait("1d").await;
    assert_eq!(proxy.calls().iter().filter(|call| call.mentions("SIDE-")).count(), 3);
}

/// One for each kind of row in `app`. The last edits its rows.
fn rules(count: usize) -> String {
    let rule = |kind| {
        let then = if kind == 4 { "{ remove = ['text'] }" } else { "'delete'" };
        format!(
            "[retention.of_{kind}]\ntable = 'app'\nwhere = {{ kind = {kind} }}\nfrom = 'at_{kind}'\nkeep_for = '1d'\nthen = {then}\n"
        )
    };
    policy(&[&String::from_iter((0..count).map(rule))])
}

/// Each segment has several pages, and each rule has one row in ten of its kind to act on.
async fn with_rows_for(rules: &str) -> TestApp {
    let app = start(rules, json!([])).await;
    let row = |id: usize| {
        let (kind, at) = (id % 5, if id % 50 < 5 { "2020-01-01" } else { "2030-01-01" });
        json!({"pk": id.to_string(), "sk": "1", "kind": kind, format!("at_{kind}"): at, "text": "x".repeat(30_000)})
    };
    app.put_all("app", (0..500).map(row)).await;
    app
}

#[tokio::test]
async fn five_rules_on_one_table_take_one_scan() {
    let night = async |count_of_rules: usize| {
        let app = with_rows_for(&rules(count_of_rules)).await;
        let proxy = app.intercept(DYNAMODB, async |_| Verdict::Pass).await;
        app.stack.invoke(Function::NightlyPurge, json!({})).await.unwrap();
        let rows = app.rows("app").await;
        (count(&proxy.calls(), "Scan"), rows.len(), rows.iter().filter(|row| row.get("text").is_none()).count())
    };
    let ((pages, left, edited), five) = tokio::join!(night(1), night(5));
    assert!(pages > 12);
    assert_eq!((left, edited), (490, 0));
    assert_eq!(five, (pages, 460, 10));
}

#[tokio::test]
async fn a_rule_that_fails_holds_up_none_that_share_its_scan() {
    let app = with_rows_for(&rules(5)).await;
    let judge = async |call: Call| {
        if call.writes() && call.mentions("at_2") { Verdict::Refuse("AccessDeniedException") } else { Verdict::Pass }
    };
    app.intercept(DYNAMODB, judge).await;
    let round = app.stack.invoke(Function::NightlyPurge, json!({})).await.unwrap();
    assert_eq!((&round["rules"]["done"], &round["rules"]["failed"]), (&json!(4), &json!(1)));
    assert_eq!(app.rows("app").await.len(), 470);

    app.stop_intercepting().await;
    app.wait("10m").await;
    assert_eq!(app.rows("app").await.len(), 460);
}
