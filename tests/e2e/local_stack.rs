//! The local stack itself: its clock, its folder, its guards and its page.

use offramp_tests::*;
use reqwest::Method;

fn firings(fired: &[Value]) -> Vec<String> {
    fired.iter().map(|firing| format!("{} {}", firing["at"], firing["function"]).replace('"', "")).collect()
}

#[tokio::test]
async fn each_schedule_that_the_clock_passes_fires_once_at_its_latest_time_in_order() {
    let app = TestApp::demo_with("run = \"rate-limit-prune\"", "run = \"41 4 1 * *\"").await;
    assert_eq!(app.travel("2026-06-01T14:24:59Z").await, [Value::Null; 0]);
    let fired = app.travel("2026-08-10T03:22:00Z").await;
    let expected = [
        "2026-08-01T04:41:00Z worker",
        "2026-08-10T03:00:00Z rate-limit-prune",
        "2026-08-10T03:17:00Z nightly-purge",
        "2026-08-10T03:20:00Z worker",
    ];
    assert_eq!(firings(&fired), expected);
    assert_eq!(app.get("/_dev/clock").await.json(), json!({"now": "2026-08-10T03:22:00Z"}));
    assert_eq!(app.rows("rate_limits").await.len(), 1);
}

#[tokio::test]
async fn the_clock_refuses_to_go_back_or_to_guess() {
    let app = TestApp::demo().await;
    for body in [json!({"now": "2026-06-01T14:21:59Z"}), json!({"now": "tomorrow"}), json!({"now": 5}), json!({})] {
        app.post("/_dev/clock", body).await.refused(400, "bad_request");
    }
    assert_eq!(app.get("/_dev/clock").await.json()["now"], START);
}

#[tokio::test]
async fn a_running_clock_fires_schedules_by_itself() {
    let app = TestApp::builder().options(|options| options.now = None).start().await;
    app.travel("2090-01-01T02:00:00Z").await;
    app.put("rate_limits", json!({"bucket": "old", "expires_at": 1_780_318_800})).await;
    assert_eq!(firings(&app.travel("2090-01-01T02:59:59Z").await), ["2090-01-01T02:55:00Z worker"]);
    eventually("the 03:00 run prunes the bucket", async || app.rows("rate_limits").await.len() == 1).await;
}

#[tokio::test]
async fn rows_mail_sessions_and_the_clock_outlive_a_restart_and_nothing_is_seeded_twice() {
    let folder = tempfile::tempdir().unwrap();
    let policy = with(DEMO_POLICY, "secret = \"${JWT_SECRET}\"", "jwks_url = \"${JWKS_URL}\"");
    let stack = || {
        let builder = TestApp::builder().policy(&policy).data(DEMO_DATA);
        builder.options(|options| options.dir = Some(folder.path().to_owned()))
    };
    let first = stack().start().await;
    first.admin("ana", "erase").await.expect(200);
    first.travel("2026-07-01T00:00:00Z").await;
    let (rows, mail, token) = (first.snapshot().await, first.mail(), first.user("ana").await.token);
    assert_eq!((rows.mentioning("ana").len(), mail.len()), (0, 1));
    assert_has(&stack().try_start().await.err().unwrap(), "another stack is running");
    assert!(folder.path().join("env").exists(), "the one that was refused left it alone");
    first.stack.stop().await.unwrap();
    assert!(!folder.path().join("env").exists());

    let second = stack().start().await;
    assert_eq!((second.snapshot().await, second.mail()), (rows, mail));
    assert_eq!(second.get("/_dev/clock").await.json()["now"], "2026-07-01T00:00:00Z");
    assert_eq!(second.session(&token).status().await.expect(200).json()["state"], "erased");
    second.stack.stop().await.unwrap();

    let rekeyed = with(&policy, "key = [\"bucket\"]", "key = [\"name\"]");
    assert_has(&stack().policy(&rekeyed).data("{}").try_start().await.err().unwrap(), "other keys or indexes");
}

#[tokio::test]
async fn the_env_file_keeps_every_endpoint_on_loopback() {
    let app = TestApp::demo().await;
    let text = std::fs::read_to_string(app.stack.env_file()).unwrap();
    let variables: std::collections::BTreeMap<_, _> = text.lines().map(|line| line.split_once('=').unwrap()).collect();
    for service in ["DYNAMODB", "S3", "SES", "SQS", "SECRETS_MANAGER"] {
        let port = variables[format!("AWS_ENDPOINT_URL_{service}").as_str()].strip_prefix("http://127.0.0.1:");
        assert!(port.is_some_and(|port| port.parse::<u16>().is_ok()), "{text}");
    }
    assert!(variables.values().all(|value| !value.contains("://") || value.starts_with("http://127.0.0.1:")));
    assert_eq!(variables["AWS_EC2_METADATA_DISABLED"], "true");
    assert!(variables["JWT_SECRET"].len() >= 32);
}

#[tokio::test]
async fn a_production_policy_runs_with_everything_outside_redirected() {
    let policy = with(DEMO_POLICY, "secret = \"${JWT_SECRET}\"", "jwks_url = \"https://auth.example.com/keys\"")
        + r#"
        [processors.search]
        kind = "webhook"
        url = "https://app.example.com/hooks/offramp"
        secret = "arn:aws:secretsmanager:eu-west-1:000000000000:secret:hook"

        [stores.cdn]
        buckets = ["acme-uploads"]
        url = "https://files.example.com/s3"
        access_key_id = "key"
        secret = "${STORE_SECRET}"
        "#;
    let app = TestApp::start(&policy, DEMO_DATA).await;
    let deployed = std::fs::read_to_string(app.var("OFFRAMP_POLICY")).unwrap();
    for outside in ["auth.example.com/keys", "example.com/hooks", "\"https://files.example.com", "secretsmanager"] {
        assert_lacks(&deployed, outside);
    }
    assert_has(&deployed, "#https://files.example.com/s3");
    assert_has(&app.stack.notes().join("\n"), "processors.search.url leads to app.example.com");
    let export = app.user("ana").await.export().await.expect(200).json();
    assert_eq!(export["datasets"]["uploads"].as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn a_store_runs_with_bucket_names_that_s3_refuses_and_with_none_of_its_variables_set() {
    // Supabase Auth takes only a UUID.
    const IDA: &str = "11111111-1111-4111-8111-111111111111";
    let buckets = ["profile_images", "Team Logos (old)", "ui", "${MEDIA}"];
    let mut policy = format!(
        "{DEMO_POLICY}
        [stores.supabase]
        buckets = {buckets:?}
        url = '${{PROJECT}}/storage/v1/s3'
        region = '${{STORE_REGION}}'
        access_key_id = '${{STORE_KEY}}'
        secret = '${{STORE_SECRET}}'
        [processors.sign_in]
        kind = 'supabase'
        on_delete = 'keep'
        url = '${{PROJECT}}'
        secret = '${{PROJECT_KEY}}'
        [datasets.picture]
        bucket = '${{PICTURES}}'
        object = '{{profile.picture}}'
        url_prefix = ['${{CDN}}/', 'https://${{HOST}}/pictures/']
        on_erase = 'delete'\n"
    );
    for (number, bucket) in buckets.iter().enumerate() {
        policy +=
            &format!("[datasets.files_{number}]\nbucket = '{bucket}'\nprefix = '{{user.id}}/'\non_erase = 'delete'\n");
    }
    let app = TestApp::start(&policy, DEMO_DATA).await;
    let buckets = buckets.map(|bucket| bucket.replace("${MEDIA}", app.var("MEDIA")));
    for bucket in &buckets {
        for key in [format!("{IDA}/a.png"), "ben/b.png".to_owned()] {
            app.stack.storage().put_file(bucket, &key, vec![1]).await.unwrap();
        }
    }
    app.operate(&["erase", IDA]).await;
    for bucket in &buckets {
        assert_eq!(Vec::from_iter(app.files(bucket).await.into_keys()), ["ben/b.png"]);
    }
}

#[tokio::test]
async fn another_sites_page_cannot_use_the_dev_routes() {
    let app = TestApp::demo().await;
    let routes =
        [(Method::GET, "/"), (Method::GET, "/_dev/mail"), (Method::POST, "/_dev/token"), (Method::POST, "/_dev/clock")];
    for (method, path) in routes {
        for (name, value) in
            [("origin", "https://app.example.com"), ("origin", "null"), ("host", "rebound.example.com")]
        {
            let request = app.request(method.clone(), path).header(name, value);
            send(request.json(&json!({"sub": "ana", "now": "2030-01-01"}))).await.refused(403, "bad_origin");
        }
    }
    let own = send(app.request(Method::GET, "/_dev/clock").header("origin", app.stack.url())).await;
    assert_eq!(own.expect(200).json()["now"], START);
}

#[tokio::test]
async fn the_gateway_answers_preflights_for_the_policys_origins_only() {
    let app = TestApp::demo().await;
    for (origin, is_allowed) in [("https://app.example.com", true), ("https://other.example.com", false)] {
        let request = app.request(Method::OPTIONS, "/api/account/delete").header("origin", origin);
        let reply = send(request.header("access-control-request-method", "POST")).await.expect(204);
        assert_eq!(reply.headers.contains_key("access-control-allow-origin"), is_allowed);
    }
}

#[tokio::test]
async fn the_page_deletes_an_account_and_shows_its_mail_and_what_changed() {
    let app = TestApp::demo().await;
    app.update("comments c2", json!({"author_name": "<script>Ben"})).await;
    assert_has(&app.get("/").await.expect(200).text, "ana@example.com");
    let form = [("user", "ben"), ("action", "delete"), ("confirm", "DELETE")];
    let pressed = send(app.request(Method::POST, "/_dev/page").form(&form)).await.expect(303);
    let page = app.get(pressed.header("location")).await.expect(200).text;
    for shown in ["2026-08-30 14:22:00 UTC", "<del>&lt;script&gt;Ben</del>", "<ins>Former member</ins>", "/_dev/mail/1"]
    {
        assert_has(&page, shown);
    }
    assert_has(&app.get("/_dev/mail/1").await.expect(200).text, "restore?token=");
    let listed = app.get("/_dev/mail").await.json();
    assert_eq!((&listed[0]["to"], listed[0]["html"].is_string()), (&json!("ben@example.com"), true));
}
