//! `infra/template.yaml` against the code that it deploys.

use std::collections::BTreeSet;
use std::path::Path;

use offramp::state::{DUE_INDEX, TTL};
use offramp::time::{NIGHTLY, PRUNE, WORKER};
use offramp_local::FUNCTIONS;
use offramp_tests::template::{Template, entries, list, text};
use offramp_tests::*;

/// The text of every Rust file that goes into a function.
fn function_sources() -> String {
    fn read(path: &Path) -> String {
        match std::fs::read_dir(path) {
            Ok(folder) => folder.map(|entry| read(&entry.unwrap().path())).collect(),
            Err(_) if path.extension().is_some_and(|extension| extension == "rs") => {
                std::fs::read_to_string(path).unwrap()
            }
            Err(_) => String::new(),
        }
    }
    read(&repository().join("shared/src")) + &read(&repository().join("functions"))
}

#[tokio::test]
async fn each_function_crate_is_deployed_once() {
    let template = TestApp::demo().await.template();
    let crates = std::fs::read_dir(repository().join("functions")).unwrap();
    let crates: BTreeSet<String> = crates.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    assert_eq!(template.functions().into_keys().map(str::to_owned).collect::<BTreeSet<_>>(), crates);
    assert_eq!(template.all("AWS::Serverless::Function").len(), FUNCTIONS.len());
}

#[tokio::test]
async fn the_gateway_sends_each_route_to_the_function_that_serves_it() {
    let app = TestApp::demo().await;
    let template = app.template();
    let mut routed = BTreeSet::new();
    for (_, route) in template.all("AWS::ApiGatewayV2::Route") {
        let integration = template.properties(text(&route["Target"]).trim_start_matches("integrations/"));
        let id = text(&integration["IntegrationUri"]).trim_end_matches(".Arn");
        let permissions = template.all("AWS::Lambda::Permission");
        assert!(
            permissions.iter().any(|(_, permission)| permission["FunctionName"] == id),
            "the gateway may not call {id}"
        );
        let (function, _) = template.functions().into_iter().find(|(_, logical)| *logical == id).unwrap();

        let (method, path) = text(&route["RouteKey"]).split_once(' ').unwrap();
        assert_eq!(route["AuthorizationType"] == "AWS_IAM", path.starts_with("/admin/"), "{path}");
        assert!(method != "ANY" || !path.starts_with("/api/"), "ANY {path} would catch the CORS preflight");
        let methods = if method == "ANY" { vec!["GET", "POST"] } else { vec![method] };
        routed.extend(methods.into_iter().map(|method| Route::new(function, method, path)));
    }
    assert_eq!(routed, app.routes().await);
}

#[tokio::test]
async fn the_template_sets_exactly_the_variables_that_the_functions_read() {
    let app = TestApp::demo().await;
    let (template, sources) = (app.template(), function_sources());
    let literals = sources.split('"').filter(|part| {
        part.starts_with("OFFRAMP_") && part.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_')
    });
    let is_for_local_runs = |name: &&str| name.starts_with("OFFRAMP_ENDPOINT_");
    let read: BTreeSet<&str> = literals.filter(|name| !is_for_local_runs(name)).collect();
    let environment = template.environment();
    assert_eq!(environment.keys().map(String::as_str).collect::<BTreeSet<_>>(), read);

    for name in ["OFFRAMP_TABLE", "OFFRAMP_BUCKET", "OFFRAMP_QUEUE_URL", "OFFRAMP_PUBLIC_URL", "OFFRAMP_SECRET"] {
        assert_eq!(environment[name], app.var(name), "{name} names the wrong resource");
    }
    for function in FUNCTIONS {
        assert_eq!(template.function(function).get("Environment"), None, "{function} has variables of its own");
    }
}

#[tokio::test]
async fn the_schedules_are_those_that_the_code_counts_on() {
    let template = TestApp::demo().await.template();
    let mut schedules = Vec::new();
    for function in FUNCTIONS {
        for (_, event) in
            entries(&template.function(function)["Events"]).filter(|(_, event)| event["Type"] == "ScheduleV2")
        {
            assert_eq!(event["Properties"]["ScheduleExpressionTimezone"], "UTC");
            // EventBridge has a year field, `?` for any weekday, and `0/5` for `*/5`.
            let fields = text(&event["Properties"]["ScheduleExpression"]).strip_prefix("cron(").unwrap();
            schedules.push((function, format!("{} *", fields.strip_suffix(" ? *)").unwrap()).replace("0/", "*/")));
        }
    }
    let expected = [("nightly-purge", NIGHTLY), ("rate-limit-prune", PRUNE), ("worker", WORKER)];
    assert_eq!(schedules, expected.map(|(function, cron)| (function, cron.to_owned())));
}

#[tokio::test]
async fn the_state_table_has_the_shape_that_every_other_test_runs_on() {
    let app = TestApp::demo().await;
    let described = app.stack.storage().dynamodb.describe_table().table_name(app.var("OFFRAMP_TABLE")).send().await;
    let table = described.unwrap().table.unwrap();
    let key = |schema: &[aws_sdk_dynamodb::types::KeySchemaElement]| -> Value {
        schema
            .iter()
            .map(|part| json!({ "AttributeName": part.attribute_name, "KeyType": part.key_type.as_str() }))
            .collect()
    };
    let indexes = table.global_secondary_indexes().iter().map(|index| {
        let projection = index.projection().and_then(|projection| projection.projection_type()).unwrap().as_str();
        json!({ "IndexName": index.index_name, "KeySchema": key(index.key_schema()), "Projection": { "ProjectionType": projection } })
    });
    let types = table.attribute_definitions().iter().map(|it| (it.attribute_name(), it.attribute_type().as_str()));

    let template = app.template();
    let declared = template.properties("StateTable");
    let definitions = declared["AttributeDefinitions"].as_array().unwrap().iter();
    let declared_types = definitions.map(|it| (text(&it["AttributeName"]), text(&it["AttributeType"])));
    assert_eq!(declared_types.collect::<BTreeSet<_>>(), types.collect());
    assert_eq!(declared["KeySchema"], key(table.key_schema()));
    assert_eq!(declared["GlobalSecondaryIndexes"], indexes.collect::<Value>());
    assert_eq!(declared["GlobalSecondaryIndexes"][0]["IndexName"], DUE_INDEX);
    assert_eq!(declared["TimeToLiveSpecification"], json!({ "AttributeName": TTL, "Enabled": true }));
}

#[tokio::test]
async fn backups_never_outlast_the_window_and_exports_never_go_before_their_link() {
    let app = TestApp::demo().await;
    for (period, backup_days, export_days) in
        [("12h", None, 1), ("36h", Some(1), 2), ("1mo", Some(28), 32), ("90d", Some(35), 91)]
    {
        let mut policy = offramp::policy::Policy::clone(&app.stack.policy());
        policy.deletion.backup_window = period.parse().unwrap();
        policy.export.link_lasts = period.parse().unwrap();
        let template = Template::deployed(&policy, app.stack.env());
        let recovery = &template.properties("StateTable")["PointInTimeRecoverySpecification"];
        assert_eq!(recovery["PointInTimeRecoveryEnabled"], backup_days.is_some(), "{period}");
        assert_eq!(recovery["RecoveryPeriodInDays"].as_i64(), backup_days, "{period}");
        assert_eq!(
            template.properties("ExportBucket")["LifecycleConfiguration"]["Rules"][0]["ExpirationInDays"],
            export_days
        );
    }
}

#[tokio::test]
async fn the_table_and_the_secret_outlive_the_stack() {
    let template = TestApp::demo().await.template();
    for resource in [&template.resources["StateTable"], &template.resources["Secret"]] {
        assert_eq!((text(&resource["DeletionPolicy"]), text(&resource["UpdateReplacePolicy"])), ("Retain", "Retain"));
    }
}

#[tokio::test]
async fn the_worker_may_feed_its_own_queue_and_gets_no_message_twice_at_once() {
    let template = TestApp::demo().await.template();
    let (worker, queue) = (template.function("worker"), template.properties("Queue"));
    assert_eq!(worker["RecursiveLoop"], "Allow");
    assert!(queue["VisibilityTimeout"].as_u64().unwrap() > worker["Timeout"].as_u64().unwrap());
    assert_eq!(list(&worker["Events"]["Nudges"]["Properties"]["FunctionResponseTypes"]), ["ReportBatchItemFailures"]);
}

#[tokio::test]
async fn cors_is_as_the_local_gateway_answers_it() {
    let app = TestApp::demo().await;
    let template = app.template();
    let cors = &template.properties("Api")["CorsConfiguration"];
    let preflight =
        app.request(reqwest::Method::OPTIONS, "/api/account/delete").header("origin", "https://app.example.com");
    let reply = send(preflight.header("access-control-request-method", "POST")).await;
    for (key, header) in [
        ("AllowOrigins", "access-control-allow-origin"),
        ("AllowMethods", "access-control-allow-methods"),
        ("AllowHeaders", "access-control-allow-headers"),
        ("ExposeHeaders", "access-control-expose-headers"),
    ] {
        assert_eq!(list(&cors[key]).join(", "), reply.header(header));
    }
    let closed = TestApp::demo_with("origins = [\"https://app.example.com\"]", "").await.template();
    assert_eq!(closed.properties("Api")["CorsConfiguration"], Value::Null);
}

#[tokio::test]
async fn access_logs_hold_no_path_query_or_address() {
    let template = TestApp::demo().await.template();
    let format: Value =
        serde_json::from_str(text(&template.properties("Stage")["AccessLogSettings"]["Format"])).unwrap();
    let logged: Vec<&str> = entries(&format).map(|(_, value)| text(value).trim_start_matches("$context.")).collect();
    assert_eq!(logged, ["requestTime", "requestId", "httpMethod", "routeKey", "status", "responseLatency"]);
}

#[tokio::test]
async fn each_metric_has_an_alarm_and_each_alarm_a_page_of_advice() {
    let app = TestApp::demo().await;
    let (template, sources) = (app.template(), function_sources());
    let names = sources.split("Metric::").skip(1).map(|rest| rest.split(|letter: char| !letter.is_alphabetic()).next());
    let recorded: BTreeSet<&str> = names.flatten().collect();
    let advice = std::fs::read_to_string(repository().join("docs/alarms.md")).unwrap();

    let mut watched = BTreeSet::new();
    for (id, alarm) in template.all("AWS::CloudWatch::Alarm") {
        assert_has(&advice, &format!("\n## {id}\n"));
        assert_eq!(list(&alarm["AlarmActions"]), ["AlarmTopic"]);
        if alarm["Namespace"] == offramp::metrics::NAMESPACE {
            assert_eq!(alarm["Dimensions"], json!([{ "Name": "Table", "Value": app.var("OFFRAMP_TABLE") }]));
            watched.insert(text(&alarm["MetricName"]));
        }
    }
    assert_eq!(watched, recorded);
}
