//! Each function's real binary, as a process that speaks the Lambda Runtime API.
//!
//! A binary reads the real clock, so the stack's stands in the past, and what it deletes is long overdue.

use std::time::Duration;

use base64::prelude::*;
use offramp_tests::lambda::{Lambda, request, scheduled};
use offramp_tests::*;

const LONG_AGO: &str = "2025-01-01T12:00:00Z";

async fn app() -> TestApp {
    let app = TestApp::builder().now(LONG_AGO).start().await;
    app.stack.queue().hold(true);
    app
}

fn signed_by_kim() -> Value {
    json!({"iam": {"accessKey": "ASIAEXAMPLE", "accountId": "000000000000", "callerId": "AROAEXAMPLE:kim",
        "userArn": "arn:aws:sts::000000000000:assumed-role/support/kim", "userId": "AROAEXAMPLE:kim"}})
}

#[track_caller]
fn assert_impersonal(log: &str, tokens: &[&str]) {
    for personal in
        ["@example.com", "USER#", "\"ana\"", "/ana/", "Ribeiro", "198.51.100.23", "token="].iter().chain(tokens)
    {
        assert_lacks(log, personal);
    }
}

#[tokio::test]
async fn the_four_http_functions_export_delete_restore_and_erase() {
    let app = app().await;
    let start = |name| Lambda::start(&app, name, &[]);
    let (export, delete) = (start("export").await, start("delete-account").await);
    let (restore, erase) = (start("restore").await, start("gdpr-erase").await);
    let (token, before) = (app.user("ana").await.token, app.snapshot().await);
    let confirmed = r#"{"confirm": "DELETE"}"#;

    let mut by_cookie = request("GET", "/api/account/export", None, "");
    by_cookie["cookies"] = json!(["theme=dark", format!("session={token}")]);
    assert_has(&export.http(by_cookie, 200).await, "Lisbon in May");

    delete.http(request("POST", "/api/account/delete", None, confirmed), 401).await;
    assert_has(&delete.http(request("POST", "/api/account/delete", Some(&token), confirmed), 200).await, "restore_by");
    assert_eq!(app.snapshot().await.row("app USER#ana PROFILE")["active"], false);

    let link = app.link("ana@example.com", "restore");
    assert_has(&restore.http(request("GET", &link, None, ""), 200).await, "<button");
    restore.http(request("POST", &link, None, ""), 200).await;
    assert_eq!(before.changed_in(&app.snapshot().await), ["app USER#ana SESSION#1"]);

    let mut by_operator = request("POST", "/admin/subjects/ana/erase", None, "");
    erase.http(by_operator.clone(), 403).await;
    by_operator["requestContext"]["authorizer"] = signed_by_kim();
    erase.http(by_operator, 200).await;
    let after = app.snapshot().await;
    assert_eq!((after.mentioning("ana").len(), after.mentioning("ben")), (0, before.mentioning("ben")));
    assert_has(&app.cli(&["audit", "ana"]).await.stdout, "support/kim");

    for function in [export, delete, restore, erase] {
        assert_impersonal(&function.log().await, &[&token]);
    }
}

#[tokio::test]
async fn an_id_that_the_gateway_has_decoded_is_not_decoded_again() {
    let app = app().await;
    let erase = Lambda::start(&app, "gdpr-erase", &[]).await;
    for id in ["%61na", "x\\..\\ben", "cho?", "dee#"] {
        let key = format!("USER#{id}");
        app.put("app", json!({"pk": key, "sk": "PROFILE"})).await;
        let before = app.snapshot().await;
        let mut event = request("POST", "/admin/subjects/{id}/erase", None, "");
        event["rawPath"] = format!("/admin/subjects/{id}/erase").into();
        event["pathParameters"] = json!({"id": id});
        event["requestContext"]["authorizer"] = signed_by_kim();
        erase.http(event, 200).await;
        assert_eq!(before.changed_in(&app.snapshot().await), [format!("app {key} PROFILE")]);
    }
}

#[tokio::test]
async fn a_body_that_the_gateway_sent_as_base64_is_read_like_any_other() {
    let app = app().await;
    let (delete, token) = (Lambda::start(&app, "delete-account", &[]).await, app.user("ana").await.token);
    let body = BASE64_STANDARD.encode(r#"{"confirm": "DELETE"}"#);
    let mut event = request("POST", "/api/account/delete", Some(&token), &body);
    delete.http(event.clone(), 400).await;

    event["isBase64Encoded"] = true.into();
    delete.http(event, 200).await;
    assert_eq!(app.snapshot().await.row("app USER#ana PROFILE")["active"], false);
}

#[tokio::test]
async fn nightly_purge_erases_what_is_overdue_and_counts_its_run() {
    let app = app().await;
    app.user("ana").await.delete().await.expect(200);
    let before = app.snapshot().await;
    let (purge, worker) = (Lambda::start(&app, "nightly-purge", &[]).await, Lambda::start(&app, "worker", &[]).await);
    purge.invoke(scheduled()).await;
    work_off_queue(&app, &worker).await;
    let after = app.snapshot().await;
    assert!(!before.mentioning("ana").is_empty());
    assert_eq!((after.mentioning("ana").len(), after.mentioning("ben")), (0, before.mentioning("ben")));

    let log = purge.log().await;
    let line = log.lines().find(|line| line.contains("NightlyRuns")).unwrap_or_else(|| panic!("no metric in {log}"));
    let metric: Value = serde_json::from_str(line).unwrap();
    assert_eq!((&metric["NightlyRuns"], &metric["Table"]), (&json!(1), &json!(app.var("OFFRAMP_TABLE"))));
    assert_eq!(metric["_aws"]["CloudWatchMetrics"][0]["Namespace"], "Offramp");
    assert_impersonal(&(log + &worker.log().await), &[]);
}

#[tokio::test]
async fn rate_limit_prune_drops_expired_buckets() {
    let app = app().await;
    app.put("rate_limits", json!({"bucket": "old", "expires_at": 1_700_000_000})).await;
    Lambda::start(&app, "rate-limit-prune", &[]).await.invoke(scheduled()).await;
    let left = app.snapshot().await;
    assert_eq!(
        ["rate_limits old", "rate_limits blocked:203.0.113.52"].map(|key| left.rows.contains_key(key)),
        [false, true]
    );
}

async fn work_off_queue(app: &TestApp, worker: &Lambda) {
    while let bodies @ [_, ..] = app.stack.queue().waiting().as_slice() {
        app.stack.queue().clear();
        let record = |(position, body): (usize, &String)| {
            json!({"messageId": format!("059f36b4-87a3-44ab-83d2-66197583{position:04}"), "receiptHandle": "AQEBwJnKyrHigUMZ",
                   "body": body, "attributes": {"ApproximateReceiveCount": "1", "SentTimestamp": "1735732800000"},
                   "messageAttributes": {}, "eventSource": "aws:sqs", "awsRegion": "us-east-1",
                   "eventSourceARN": "arn:aws:sqs:us-east-1:000000000000:offramp-jobs"})
        };
        let records: Vec<Value> = bodies.iter().enumerate().map(record).collect();
        assert_eq!(worker.invoke(json!({ "Records": records })).await["batchItemFailures"], json!([]));
    }
}

#[tokio::test]
async fn worker_finishes_one_job_from_a_message_and_another_from_its_timer() {
    let app = app().await;
    let worker = Lambda::start(&app, "worker", &[]).await;
    app.stack.set_deadline(Some(Duration::ZERO));
    app.admin("ana", "erase").await.expect(202);
    work_off_queue(&app, &worker).await;
    assert_eq!(app.state_of("ana").await, "erased");

    app.admin("ben", "erase").await.expect(202);
    app.stack.queue().clear();
    worker.invoke(scheduled()).await;
    work_off_queue(&app, &worker).await;
    assert_eq!(app.state_of("ben").await, "erased");
}

#[tokio::test]
async fn mail_events_suppresses_an_address_that_bounced() {
    let app = app().await;
    let message = json!({"notificationType": "Bounce", "mail": {"messageId": "0100018f", "destination": ["ana@example.com"]},
        "bounce": {"bounceType": "Permanent", "bounceSubType": "General", "timestamp": "2025-01-01T12:00:00.000Z",
                   "bouncedRecipients": [{"emailAddress": "ana@example.com", "status": "5.1.1", "action": "failed"}]}});
    let event = json!({"Records": [{"EventSource": "aws:sns", "EventVersion": "1.0", "Sns": {"Type": "Notification",
        "MessageId": "95df01b4-ee98-5cb9-9903-4c221d41eb5e", "TopicArn": "arn:aws:sns:us-east-1:000000000000:ses",
        "Timestamp": "2025-01-01T12:00:01.000Z", "Message": message.to_string(), "MessageAttributes": {}}}]});
    let function = Lambda::start(&app, "mail-events", &[]).await;
    function.invoke(event).await;
    for id in ["ana", "ben"] {
        app.admin(id, "delete").await.expect(200);
    }
    assert_eq!(app.mail().iter().map(|mail| mail.to.as_str()).collect::<Vec<_>>(), ["ben@example.com"]);
    assert_impersonal(&function.log().await, &[]);
}

#[tokio::test]
async fn a_function_with_a_bad_policy_or_secret_does_not_start_and_says_why() {
    let app = app().await;
    let policy = app.write("bad.toml", with(DEMO_POLICY, "grace =", "grase ="));
    for (change, complaint) in
        [(("OFFRAMP_POLICY", policy.as_str()), "did you mean `grace`"), (("OFFRAMP_SECRET", "short"), "32")]
    {
        let function = Lambda::start(&app, "nightly-purge", &[change]).await;
        let output = function.process.wait_with_output().await.unwrap();
        assert!(!output.status.success());
        assert_has(&String::from_utf8([output.stdout, output.stderr].concat()).unwrap(), complaint);
    }
}

#[tokio::test]
async fn in_a_vpc_each_http_function_is_woken_by_a_call_that_reads_nothing() {
    let app = app().await;
    assert!(app.template().all("AWS::Scheduler::Schedule").is_empty());
    let parameters = json!({"Variables": "{}", "Subnets": "subnet-1", "SecurityGroups": "sg-1"});
    let template = template::Template::with_parameters(&app.stack.policy(), app.stack.env(), parameters);
    let schedules = template.all("AWS::Scheduler::Schedule");
    let allowed = &template.properties("WakerRole")["Policies"][0]["PolicyDocument"]["Statement"][0]["Resource"];
    let dynamodb = Proxy::start(app.var(DYNAMODB), async |_| Verdict::Pass).await;
    for name in ["delete-account", "restore", "export", "gdpr-erase"] {
        let arn = format!("{}.Arn", template.functions()[name]);
        assert!(template::list(allowed).contains(&arn.as_str()));
        let (_, schedule) = schedules.iter().find(|(_, it)| it["Target"]["Arn"] == arn).unwrap();
        let event = serde_json::from_str(template::text(&schedule["Target"]["Input"])).unwrap();
        Lambda::start(&app, name, &[(DYNAMODB, &dynamodb.url)]).await.http(event, 404).await;
    }
    assert!(dynamodb.calls().iter().all(|call| !call.writes()));
}
