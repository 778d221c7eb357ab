//! Both stores in one policy, the other commands, and `offramp dev --sql`.

use std::process::Stdio;

use offramp_tests::*;

use super::*;
use crate::untidy::{changes, changes_in, rows, says};

const GARDENS: &str = "CREATE TABLE gardens (id int PRIMARY KEY, owner text, name text); INSERT INTO gardens VALUES (1, 'ida', 'rose'), (2, 'ida', 'kale'), (3, 'max', 'kale');";

#[tokio::test]
async fn one_policy_reaches_from_one_store_into_the_other_and_leaves_what_is_shared() {
    let beds = format!(
        "[tables.app]\nkey = ['pk', 'sk']\n{}on_delete.set = {{ hidden = true }}",
        rows("beds", "pk = '{gardens.name}'")
    );
    let app = start(&policy(&[&owned("gardens", DELETE), &beds]), GARDENS).await;
    app.put_all("app", ["rose", "kale"].map(|pk| json!({"pk": pk, "sk": "1"}))).await;
    assert_eq!(changes(&app, "delete ida@example.org").await, ["app rose 1"]);
    assert_eq!(changes_in(&app, "31d").await, ["app rose 1", "gardens 1", "gardens 2", "users ida"]);
    assert_has(&says(&app, "receipt show ida", 0).await, "beds: 1 left, as shared");
}

#[tokio::test]
async fn replay_erases_again_what_a_backup_has_brought_back() {
    let app = start(&policy(&[&owned("gardens", DELETE)]), GARDENS).await;
    app.sql(
        "CREATE SCHEMA backup; CREATE TABLE backup.users AS TABLE users; CREATE TABLE backup.gardens AS TABLE gardens",
    )
    .await;
    let erased = changes(&app, "erase ida").await;
    app.sql("TRUNCATE users, gardens; INSERT INTO users TABLE backup.users; INSERT INTO gardens TABLE backup.gardens")
        .await;
    assert_eq!((erased.len(), changes(&app, "replay").await), (3, erased));
}

#[tokio::test]
async fn an_idle_account_is_deleted_and_published() {
    let text = policy(&["[idle.unused]\nfrom = 'seen_at'\nafter = '1y'"]);
    let app =
        start(&text, "UPDATE users SET seen_at = CASE id WHEN 'ida' THEN date '2020-01-01' ELSE '2026-05-01' END")
            .await;
    app.wait("1d").await;
    app.settle().await;
    assert_eq!(changes_in(&app, "32d").await, ["users ida"]);
    assert_has(&says(&app, &format!("publish {}", app.var("OFFRAMP_POLICY")), 0).await, "1 year");
}

#[tokio::test]
async fn the_console_and_the_local_page_show_its_rows() {
    let app = start(&policy(&[&owned("gardens", DELETE)]), GARDENS).await;
    assert_has(&send(app.request(reqwest::Method::GET, "/")).await.expect(200).text, "rose");
    assert_has(&Console::start(&app).await.page("/subject?id=ida").await.expect(200).text, "gardens");
}

#[tokio::test]
async fn dev_starts_a_private_server_in_place_of_one_elsewhere_and_keeps_its_rows() {
    let folder = tempfile::tempdir().unwrap();
    for state in ["active", "erased"] {
        let mut dev = command("offramp");
        dev.current_dir(repository().join("policies/thirty-day/postgres")).stdout(Stdio::null());
        dev.env("PATH", std::env::var("PATH").unwrap()).env(DATABASE_URL, "postgresql://app:secret@db.invalid/app");
        dev.args("dev --policy policy.toml --data data.json --sql schema.sql data.sql --port 0 --dir".split(' '));
        let (mut dev, env_file) = (dev.arg(folder.path()).spawn().unwrap(), folder.path().join("env"));
        eventually("the stack is ready", async || env_file.exists() || dev.try_wait().unwrap().is_some()).await;
        let cli = async |arguments: &[&str]| offramp_with(&env_file, arguments).await;
        assert_eq!(cli(&["status", "ana"]).await["state"], state);
        cli(&["erase", if state == "active" { "ana" } else { "ben" }]).await;

        std::process::Command::new("kill").arg(dev.id().unwrap().to_string()).status().unwrap();
        assert!(dev.wait().await.unwrap().success());
    }
    if let Ok(kept) = std::fs::read_to_string(folder.path().join("postgres-folder.json")) {
        std::fs::remove_dir_all(serde_json::from_str::<Value>(&kept).unwrap()["content"].as_str().unwrap()).unwrap();
    }
}

async fn offramp_with(env_file: &std::path::Path, arguments: &[&str]) -> Value {
    let variables = std::fs::read_to_string(env_file).unwrap();
    let mut offramp = command("offramp");
    run(offramp
        .envs(variables.lines().filter_map(|line| line.split_once('=')))
        .args(["--json", "--yes"])
        .args(arguments))
    .await
    .expect(0)
    .json()
}

#[tokio::test]
async fn a_file_that_does_not_load_is_named_with_its_line() {
    let error = builder(&policy(&[]), "SELECT 1;\nCREATE TABEL x;").try_start().await.err().unwrap();
    assert_has(&error, "1.sql: line 2");
}

#[tokio::test]
async fn a_deployment_carries_its_root_certificate_and_can_run_in_a_vpc() {
    let text = with(&policy(&[]), "databases.main.url", "databases.main.ca = 'certs/root.pem'\ndatabases.main.url");
    let app = start(&policy(&[]), "").await;
    let (file, staged) = (app.write("deployed/policy.toml", &text), app.write("out/keep", "") + "-staged");
    app.write("deployed/certs/root.pem", "a certificate");
    says(&app, &format!("deploy stage {file} {staged}"), 0).await;
    assert_eq!(std::fs::read_to_string(format!("{staged}/certs/root.pem")).unwrap(), "a certificate");

    let plain = app.template();
    assert!(
        plain.globals["VpcConfig"].is_null()
            && !plain.resources.contains_key("MayJoinVpc")
            && !plain.resources.contains_key("MayReadRows")
    );
    let parameters = json!({"Variables": "{}", "Subnets": "subnet-1", "SecurityGroups": "sg-1"});
    let inside = template::Template::with_parameters(&app.stack.policy(), app.stack.env(), parameters);
    assert_eq!(inside.globals["VpcConfig"], json!({"SubnetIds": ["subnet-1"], "SecurityGroupIds": ["sg-1"]}));
    for function in inside.functions().into_values() {
        assert_eq!(inside.properties(&format!("{function}Role"))["ManagedPolicyArns"], json!(["MayJoinVpc"]));
    }
}
