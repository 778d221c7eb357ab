//! `offramp doctor` holds the policy against the account, and never takes silence for health.

use aws_sdk_dynamodb::types::TimeToLiveSpecification;
use axum::response::IntoResponse;
use offramp_tests::*;

const SES: &str = "AWS_ENDPOINT_URL_SES";

async fn doctor(app: &TestApp, variables: &[(&str, &str)]) -> Output {
    run(app.command("offramp").envs(variables.iter().copied()).args(["doctor", "--json"])).await
}

/// Each check with this verdict, as `ABOUT CHECK: DETAIL`.
fn with_verdict(output: &Output, verdict: &str) -> String {
    let line = |it: &Value| format!("{} {}: {}\n", it["about"], it["check"], it["detail"]).replace('"', "");
    output.json()["checks"].as_array().unwrap().iter().filter(|it| it["verdict"] == verdict).map(line).collect()
}

/// DynamoDB, with backups that the local engine knows nothing of.
async fn with_backups(app: &TestApp, recovery_days: u32, age_in_days: i64) -> Proxy {
    let recovery = json!({"PointInTimeRecoveryStatus": "ENABLED", "RecoveryPeriodInDays": recovery_days});
    let description = json!({"ContinuousBackupsStatus": "ENABLED", "PointInTimeRecoveryDescription": recovery});
    let made = app.stack.now().timestamp() - age_in_days * 86_400;
    Proxy::start(app.var(DYNAMODB), move |call| {
        let answer = match call.operation() {
            "DescribeContinuousBackups" => Some(json!({"ContinuousBackupsDescription": description})),
            "ListBackups" => {
                Some(json!({"BackupSummaries": [{"BackupName": "spring", "BackupCreationDateTime": made}]}))
            }
            _ => None,
        };
        async move { answer.map_or(Verdict::Pass, |answer| Verdict::Answer(answer.to_string().into_response())) }
    })
    .await
}

#[tokio::test]
async fn what_is_unsupported_or_denied_is_never_called_fine() {
    let app = TestApp::demo().await;
    let healthy = doctor(&app, &[]).await.expect(0);
    for fine in ["table app keys", "bucket acme-uploads", "SES identity", "SES sandbox", "SES sending"] {
        assert_has(&with_verdict(&healthy, "fine"), fine);
    }
    assert_has(&with_verdict(&healthy, "could_not_check"), "table app recovery");
    assert_eq!(healthy.json()["verdict"], "could_not_check");
    assert_has(&app.cli(&["doctor", "--strict"]).await.expect(1).stdout, "0 problems");

    let denying = Proxy::start(app.var(DYNAMODB), |call| async move {
        if call.operation().starts_with("Describe") { Verdict::Refuse("AccessDeniedException") } else { Verdict::Pass }
    });
    let denied = doctor(&app, &[(DYNAMODB, &denying.await.url)]).await;
    assert_has(&with_verdict(&denied, "could_not_check"), "table app keys: DescribeTable on app failed: AccessDenied");
    assert_lacks(&with_verdict(&denied, "fine"), "table");
}

#[tokio::test]
async fn tables_indexes_and_buckets_that_differ_from_the_policy_are_problems() {
    let app = TestApp::demo_with("[\"user_id\"] }", "[\"user_id\"], by_ip = [\"ip\"] }").await;
    let mistakes = [
        (
            "[tables.rate_limits]",
            "[tables.rate_limits]\nname = \"limits\"",
            "table limits keys: there is no such table",
        ),
        ("key = [\"id\"]", "key = [\"id:N\"]", "its key is id, and should be id:N"),
        ("[\"email\"] }", "[\"email\"], by_plan = [\"plan\"] }", "it has no index by_plan"),
        ("[\"author_id\"] }", "[\"author_id\", \"at\"] }", "by_author is author_id, and should be author_id, at"),
        ("hash = [\"ip\"]", "null = [\"ip\"]", "nulls ip, which the index by_ip forbids"),
        ("acme-uploads", "acme-upload", "bucket acme-upload listing: there is no such bucket"),
    ];
    let policy = mistakes.iter().fold(DEMO_POLICY.to_owned(), |policy, it| with(&policy, it.0, it.1));
    let output = doctor(&app, &[("OFFRAMP_POLICY", &app.write("wrong.toml", policy))]).await.expect(1);
    let problems = with_verdict(&output, "problem");
    mistakes.iter().for_each(|(.., problem)| assert_has(&problems, problem));
    assert_eq!(problems.lines().count(), mistakes.len(), "{problems}");
}

#[tokio::test]
async fn backups_may_last_as_long_as_the_window_and_no_longer() {
    let app = TestApp::demo().await;
    let within = doctor(&app, &[(DYNAMODB, &with_backups(&app, 7, 7).await.url)]).await.expect(0);
    assert_eq!(with_verdict(&within, "could_not_check"), "");

    let beyond = doctor(&app, &[(DYNAMODB, &with_backups(&app, 8, 8).await.url)]).await.expect(1);
    for problem in [
        "table app recovery: point-in-time recovery keeps 8 days, and backup_window promises 7 days",
        "table offramp-state backups: 1 backup kept for more than 7 days, such as spring",
    ] {
        assert_has(&with_verdict(&beyond, "problem"), problem);
    }
}

#[tokio::test]
async fn a_ttl_in_milliseconds_or_on_held_rows_is_a_problem() {
    let app = TestApp::demo().await;
    let ttl = TimeToLiveSpecification::builder().attribute_name("until").enabled(true).build().unwrap();
    let request = app.stack.storage().dynamodb.update_time_to_live().table_name("logins");
    request.time_to_live_specification(ttl).send().await.unwrap();
    app.update("logins l1", json!({"until": 4_102_444_800_u64})).await;
    app.operate(&["hold", "add", "ben", "--reason", "Case 12"]).await;
    assert_has(&with_verdict(&doctor(&app, &[]).await.expect(0), "warning"), "1 row of subjects will expire");

    app.operate(&["hold", "add", "ana", "--reason", "Case 13"]).await;
    app.update("logins l3", json!({"until": 4_102_444_800_000_u64})).await;
    app.update("logins l4", json!({"until": "2100-01-01"})).await;
    let problems = with_verdict(&doctor(&app, &[]).await.expect(1), "problem");
    for problem in ["1 row under a legal hold", "1 row will never expire, with milliseconds", "with no number"] {
        assert_has(&problems, problem);
    }
}

#[tokio::test]
async fn an_unverified_sender_a_sandbox_and_a_pause_are_problems() {
    let app = TestApp::demo().await;
    app.stack.mailbox().set_outage(true);
    let new_account = Proxy::start(app.var(SES), |call| async move {
        let answers = [
            ("GetSendQuota", "<Max24HourSend>200.0</Max24HourSend><MaxSendRate>1.0</MaxSendRate>"),
            ("GetIdentityVerificationAttributes", "<VerificationAttributes/>"),
        ];
        answers.into_iter().find(|(action, _)| call.mentions(action)).map_or(Verdict::Pass, |(action, result)| {
            let xml = format!("<{action}Response><{action}Result>{result}</{action}Result></{action}Response>");
            Verdict::Answer(xml.into_response())
        })
    });
    let problems = with_verdict(&doctor(&app, &[(SES, &new_account.await.url)]).await.expect(1), "problem");
    for problem in ["neither privacy@example.com nor its domain", "request production access", "sending is paused"] {
        assert_has(&problems, problem);
    }
}

#[tokio::test]
async fn replication_a_strongly_consistent_table_and_an_index_of_many_attributes_are_problems() {
    let app = TestApp::demo().await;
    let key = |name, kind| json!({"AttributeName": name, "KeyType": kind});
    let attributes = ["id", "user_id", "ip"].map(|name| json!({"AttributeName": name, "AttributeType": "S"}));
    let logins = json!({"Table": {
        "KeySchema": [key("id", "HASH")], "AttributeDefinitions": attributes, "MultiRegionConsistency": "STRONG",
        "GlobalSecondaryIndexes": [{"IndexName": "by_user", "KeySchema": [key("user_id", "HASH"), key("ip", "HASH")]}],
    }});
    let dynamodb = Proxy::start(app.var(DYNAMODB), move |call| {
        let is_asked = call.operation() == "DescribeTable" && call.mentions("logins");
        std::future::ready(if is_asked { Verdict::Answer(logins.to_string().into_response()) } else { Verdict::Pass })
    })
    .await;
    let s3 = Proxy::start(app.var(S3), |call| async move {
        let rule = "<ReplicationConfiguration><Role>r</Role><Rule><Status>Enabled</Status>\
                    <Destination><Bucket>arn:aws:s3:::copy</Bucket></Destination></Rule></ReplicationConfiguration>";
        if call.line().contains("?replication") { Verdict::Answer(rule.into_response()) } else { Verdict::Pass }
    })
    .await;
    let output = doctor(&app, &[(DYNAMODB, &dynamodb.url), (S3, &s3.url)]).await.expect(1);
    for problem in ["refuses transactions", "by_user has several partition", "replicated to arn:aws:s3:::copy"] {
        assert_has(&with_verdict(&output, "problem"), problem);
    }
    assert_has(&with_verdict(&output, "not_checked"), "AWS Backup");
}
