//! How many calls a piece of work may take. They are the bill, and a slow machine does not move them.

use offramp_tests::*;

use crate::untidy::{GARDENS, policy, rows, start, start_with_gardens};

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
        calls.iter().filter(|call| !call.writes()).count()
    };
    let (few, few_paged, many, many_paged) = tokio::join!(reads(1, 1), reads(1, 3), reads(10, 1), reads(10, 3));
    assert!(few_paged > few);
    assert_eq!(many_paged - many, few_paged - few);
}
