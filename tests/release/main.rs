//! `make deploy` with the real cargo-lambda and the real SAM CLI, against a stand-in for the AWS account, and then
//! the zips that it uploaded. `make test-release` installs those tools and runs this.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::Path;
use std::time::Duration;

use lambda_simulator::Simulator;
use offramp_tests::account::{ARTIFACT_BUCKET, FakeAccount, secret_arn};
use offramp_tests::template::Template;
use offramp_tests::*;
use tokio::process::Command;

const NEWEST_GLIBC: (u32, u32) = (2, 34);
/// Has all that a shell, YAML, JSON or SAM might mangle.
const APP_NAME: &str = r#"Bob's "Notes" \ Co, $5"#;
const FOOTER: &str = "A footer from the team's own folder";

#[tokio::test]
async fn a_deployment_uploads_zips_that_run_on_lambda() {
    let policy = with(DEMO_POLICY, "name = \"Acme Notes\"", "name = \"${APP_NAME}\"\ntemplates = \"look\"");
    let builder = TestApp::builder().policy(&policy).data(DEMO_DATA).file("look/mail/footer.txt", FOOTER);
    // A binary reads the real clock, and so must whoever signs its sessions.
    let app = builder.variable("APP_NAME", APP_NAME).options(|options| options.now = None).start().await;
    let account = FakeAccount::start().await;
    account.held().outputs = app.template().outputs;
    app.stack.storage().s3.create_bucket().bucket(ARTIFACT_BUCKET).send().await.unwrap();

    deploy(&app, &account).await;

    let request = account.held().change_set.clone();
    let parameters: BTreeMap<&str, &str> = (request.iter())
        .filter_map(|(field, name)| {
            Some((name.as_str(), request.get(&field.strip_suffix("Key").map(|it| format!("{it}Value"))?)?.as_str()))
        })
        .collect();
    assert_eq!(parameters["Secrets"], secret_arn("offramp/acme/JWT_SECRET"));
    assert_eq!(parameters["ReadFiles"], "arn:aws:s3:::acme-uploads,arn:aws:s3:::acme-uploads/users/*");
    assert_eq!((parameters["UserPools"], parameters["AlarmEmail"]), ("", "ops@example.com"));

    let uploaded = app.files(ARTIFACT_BUCKET).await;
    let object = |url: &str| &uploaded[url.split_once(&format!("{ARTIFACT_BUCKET}/")).unwrap().1];
    let sent: serde_yaml_ng::Value = serde_yaml_ng::from_slice(object(&request["TemplateURL"])).unwrap();
    let variables = json!({ "Variables": parameters["Variables"] });
    let template = Template::with_parameters(&app.stack.policy(), app.stack.env(), variables);
    let mut functions: Vec<_> = template.functions().into_iter().collect();
    functions.sort_by_key(|(name, _)| *name == "delete-account");
    for (name, id) in functions {
        let zip = object(sent["Resources"][id]["Properties"]["CodeUri"].as_str().unwrap());
        let task = tempfile::tempdir().unwrap();
        zip::ZipArchive::new(Cursor::new(zip)).unwrap().extract(&task).unwrap();
        let glibc = glibc_needed(&task.path().join("bootstrap")).await;
        assert!(glibc <= NEWEST_GLIBC, "{name} needs glibc {glibc:?}");
        answer_an_event(&app, &account, &template, name, task.path()).await;
        println!("{name}: {} KiB, glibc {}.{}", zip.len() / 1024, glibc.0, glibc.1);
    }
    let mail = app.last_mail("ana@example.com").text;
    assert_has(&mail, FOOTER);
    assert_has(&mail, APP_NAME);
}

async fn deploy(app: &TestApp, account: &FakeAccount) {
    // SAM would otherwise ask PyPI whether it is up to date.
    let settings =
        app.write("sam/metadata.json", json!({ "lastVersionCheck": chrono::Utc::now().timestamp() }).to_string());
    let mut deploy = Command::new(repository().join("infra/deploy.sh"));
    let is_inherited = |name: &str| ["PATH", "HOME", "CARGO_HOME", "CARGO_TARGET_DIR", "RUSTUP_HOME"].contains(&name);
    deploy.env_clear().envs(std::env::vars().filter(|(name, _)| is_inherited(name)));
    deploy.envs(app.stack.env().iter().filter(|(name, _)| !name.starts_with("OFFRAMP_"))).envs([
        ("AWS_ENDPOINT_URL", account.url.as_str()),
        ("AWS_ENDPOINT_URL_SECRETS_MANAGER", &account.url),
        ("AWS_CONFIG_FILE", "/dev/null"),
        ("AWS_SHARED_CREDENTIALS_FILE", "/dev/null"),
        ("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required"),
        ("__SAM_CLI_APP_DIR", settings.trim_end_matches("/metadata.json")),
        ("SAM_CLI_TELEMETRY", "0"),
        ("SAM_CLI_POLL_DELAY", "0.1"),
        ("POLICY", "policy.toml"),
        ("STACK", "acme"),
        ("ALARM_EMAIL", "ops@example.com"),
        ("YES", "1"),
    ]);
    let folder = Path::new(app.var("OFFRAMP_POLICY")).with_file_name("");
    assert!(deploy.env("OFFRAMP_CLI", binary("offramp")).current_dir(&folder).status().await.unwrap().success());
    assert_has(&std::fs::read_to_string(folder.join("acme.env")).unwrap(), "\nOFFRAMP_TABLE=offramp-state\n");
}

async fn glibc_needed(binary: &Path) -> (u32, u32) {
    let symbols = run(Command::new("objdump").arg("-T").arg(binary)).await.expect(0).stdout;
    let versions = symbols.split("GLIBC_").skip(1).filter_map(|rest| {
        let mut numbers = rest.split(|letter: char| !letter.is_ascii_digit()).map(str::parse);
        Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
    });
    versions.max().expect("a binary that uses glibc")
}

/// The function gets the template's variables and the SDK's, and no other.
async fn answer_an_event(app: &TestApp, account: &FakeAccount, template: &Template, name: &str, task: &Path) {
    let runtime = Simulator::builder().function_name(name).build().await.unwrap();
    let in_task = |(name, value): (String, String)| (name, value.replace("/var/task", &task.to_string_lossy()));
    let mut bootstrap = Command::new(task.join("bootstrap"));
    bootstrap.env_clear().envs(runtime.lambda_env_vars()).envs(template.environment().into_iter().map(in_task));
    bootstrap.envs(app.stack.env().iter().filter(|(name, _)| name.starts_with("AWS_")));
    let _process = bootstrap.env("AWS_ENDPOINT_URL_SECRETS_MANAGER", &account.url).kill_on_drop(true).spawn().unwrap();

    let token = app.user("ana").await.token;
    let http = |method: &str, path: &str| {
        json!({
            "version": "2.0",
            "rawPath": path,
            "headers": { "host": "api.example.com", "authorization": format!("Bearer {token}") },
            "requestContext": { "timeEpoch": 0, "http": { "method": method, "path": path } },
            "body": r#"{"confirm": "DELETE"}"#,
        })
    };
    let (event, expected) = match name {
        "delete-account" => (http("POST", "/api/account/delete"), "restore_by"),
        "restore" => (http("POST", "/api/account/restore"), "not_deleted"),
        "export" => (http("GET", "/api/account/export"), "offramp-export/1"),
        "gdpr-erase" => (http("POST", "/api/account/erase"), "mailed"),
        "worker" => (json!({ "Records": [] }), "batchItemFailures"),
        "mail-events" => (json!({ "Records": [] }), "suppressed"),
        _ => (json!({}), "buckets_pruned"),
    };
    let id = runtime.enqueue_payload(event).await;
    let done = runtime.wait_for_invocation_complete(&id, Duration::from_secs(60)).await.unwrap();
    assert_has(
        &done.response.unwrap_or_else(|| panic!("{name} failed: {:?}", done.error)).payload.to_string(),
        expected,
    );
}
