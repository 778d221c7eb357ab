//! The operator's everyday commands, through the real binary.

use std::process::Stdio;

use offramp_tests::*;
use tokio::io::AsyncWriteExt;

#[tokio::test]
async fn an_operator_deletes_restores_exports_and_erases_by_the_stacks_clock() {
    let app = TestApp::demo().await;
    let before = app.snapshot().await;
    let status = app.cli(&["status", "ana", "--json"]).await.expect(0).json();
    assert_eq!((&status["state"], &status["identify_by"]["plan"]), (&json!("active"), &json!("pro")));

    let deleted = app.cli(&["delete", "ana", "--yes", "--json", "--operator", "Kim"]).await.expect(0).json();
    assert_eq!(deleted["restore_by"], "2026-08-30T14:22:00Z");
    assert_has(&app.cli(&["status", "ana"]).await.expect(0).stdout, "2026-08-31 03:17");
    app.cli(&["restore", "ana"]).await.expect(0);
    assert_eq!(before.changed_in(&app.snapshot().await), ["app USER#ana SESSION#1"]);
    assert_has(&app.cli(&["audit", "ana"]).await.expect(0).stdout, "Kim");

    let exported = app.cli(&["export", "ana"]).await.expect(0).json();
    assert_eq!(exported["datasets"], app.user("ana").await.export().await.expect(200).json()["datasets"]);

    app.cli(&["erase", "ana", "--yes"]).await.expect(0);
    let after = app.snapshot().await;
    assert_eq!((after.mentioning("ana").len(), after.mentioning("ben")), (0, before.mentioning("ben")));
    assert_eq!(app.mail_to("ana@example.com").len(), 3);
    app.cli(&["restore", "ana"]).await.expect(1);
}

#[tokio::test]
async fn it_shows_what_it_is_about_to_destroy_and_goes_on_only_after_a_yes() {
    let app = TestApp::demo().await;
    let before = app.snapshot().await;
    let answering = async |arguments: &[&str], answer: &str| {
        let mut command = app.command("offramp");
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut process = command.spawn().unwrap();
        process.stdin.take().unwrap().write_all(answer.as_bytes()).await.unwrap();
        let output = process.wait_with_output().await.unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    for (arguments, shown) in [
        (&["delete", "ana"][..], "notes"),
        (&["erase", "ana"], "delete 3"),
        (&["retention", "run", "rate_limits"], "2 rows"),
    ] {
        for answer in ["", "n\n"] {
            let (code, question) = answering(arguments, answer).await;
            assert_eq!(code, Some(1));
            assert_has(&question, shown);
        }
    }
    assert_eq!(app.snapshot().await, before);
    assert_eq!(answering(&["delete", "ana"], "y\r\n").await.0, Some(0));
    assert_eq!(app.state_of("ana").await, "deleted");
}

#[tokio::test]
async fn purge_erases_only_what_is_due_and_its_dry_run_nothing() {
    let app = TestApp::demo().await;
    app.user("ana").await.delete().await.expect(200);
    app.wait("1d").await;
    app.user("ben").await.delete().await.expect(200);
    // The schedules fail from here on, so that the night's work is left to the operator.
    app.intercept(DYNAMODB, async |call| match call.operation() {
        "Query" => Verdict::Refuse("AccessDeniedException"),
        _ => Verdict::Pass,
    })
    .await;
    app.post("/_dev/clock", json!({"now": "2026-08-31T12:00:00Z"})).await.expect(200);
    app.stop_intercepting().await;

    let before = app.snapshot().await;
    let preview = app.cli(&["purge", "--dry-run", "--json"]).await.expect(0).json();
    assert_eq!((&preview["due"], &preview["subjects"][0]["subject"]), (&json!(1), &json!("ana")));
    app.cli(&["purge"]).await.expect(1);
    assert_eq!(app.snapshot().await, before);
    app.cli(&["purge", "--yes"]).await.expect(0);
    assert_eq!([app.state_of("ana").await, app.state_of("ben").await], ["erased", "deleted"]);
}

#[tokio::test]
async fn a_retention_rule_can_be_previewed_and_run_by_hand() {
    let app = TestApp::demo().await;
    let before = app.snapshot().await;
    assert_eq!(app.cli(&["retention", "run", "rate_limits", "--dry-run", "--json"]).await.expect(0).json()["due"], 2);
    assert_eq!(app.snapshot().await, before);
    assert_has(&app.cli(&["retention", "run", "rate_limits", "--yes"]).await.expect(0).stdout, "2 rows deleted");
    let gone = ["rate_limits search:203.0.113.50", "rate_limits signup:203.0.113.51"];
    assert_eq!(before.changed_in(&app.snapshot().await), gone);
}

#[tokio::test]
async fn mistakes_get_a_clear_error_and_the_right_exit_code() {
    let app = TestApp::demo().await;
    let (before, state) = (app.snapshot().await, app.state().await);
    for (arguments, code, complaint) in [
        (&["delete", "nobody", "--yes"][..], 1, "no user with this id"),
        (&["erase", "", "--yes"], 2, "id"),
        (&["restore", "ana"], 1, "no deletion to take back"),
        (&["retention", "run", "rate_limit", "--yes"], 2, "rate_limits"),
        (&["erase"], 2, "Usage"),
        (&["status", "ana", "--env-file", "no-such-file"], 2, "no-such-file"),
    ] {
        assert_has(&app.cli(arguments).await.expect(code).stderr, complaint);
    }
    assert_has(&offramp(&["status", "ana"]).await.expect(2).stderr, "OFFRAMP_TABLE");
    assert_eq!((app.snapshot().await, app.state().await), (before, state));
}

#[tokio::test]
async fn variables_that_are_already_set_win_over_the_env_file() {
    let app = TestApp::demo().await;
    let file = app.stack.env_file();
    let status = async |secret: &str| {
        run(command("offramp").env("OFFRAMP_SECRET", secret).arg("--env-file").arg(&file).args(["status", "ana"])).await
    };
    status("").await.expect(0);
    assert_has(&status("another-secret-of-32-bytes-or-more").await.expect(2).stderr, "OFFRAMP_SECRET");
}

#[tokio::test]
async fn the_demo_tells_the_whole_story() {
    let story = offramp(&["demo"]).await.expect(0).stdout;
    for line in [
        "restore by 2026-08-30 14:22",
        "3 buckets before, 1 after",
        "2026-08-30 03:17:00 UTC  The nightly run leaves Ana alone",
        "2026-08-31 03:17:00 UTC  The next one erases her",
        "7 rows and 2 files before, 0 rows and 0 files after",
        "offramp receipt verify",
    ] {
        assert_has(&story, line);
    }
}

#[tokio::test]
async fn dev_serves_until_it_is_stopped_and_keeps_its_data_even_when_killed() {
    let folder = tempfile::tempdir().unwrap();
    let env = folder.path().join("env");
    let dev = async || {
        let stale = std::fs::read_to_string(&env).ok();
        let mut command = command("offramp");
        command.args(["dev", "--port", "0", "--now", START, "--dir"]).arg(folder.path()).stdout(Stdio::null());
        let process = command.spawn().unwrap();
        let is_fresh = async || std::fs::read_to_string(&env).is_ok_and(|text| Some(text) != stale);
        eventually("the env file appears", is_fresh).await;
        process
    };
    let cli = async |arguments: &[&str]| offramp(&[arguments, &["--env-file", env.to_str().unwrap()]].concat()).await;

    let mut first = dev().await;
    cli(&["delete", "ana", "--yes"]).await.expect(0);
    first.kill().await.unwrap();

    let mut second = dev().await;
    assert_eq!(cli(&["status", "ana", "--json"]).await.expect(0).json()["deleted_at"], START);
    let terminate = format!("kill -TERM {}", second.id().unwrap());
    run(tokio::process::Command::new("sh").args(["-c", &terminate])).await.expect(0);
    assert!(second.wait().await.unwrap().success() && !env.exists());
}

#[tokio::test]
async fn dev_refuses_a_bad_policy_and_a_port_that_is_taken() {
    let app = TestApp::demo().await;
    let folder = tempfile::tempdir().unwrap();
    let dev =
        async |arguments: &[&str]| run(command("offramp").current_dir(folder.path()).arg("dev").args(arguments)).await;
    let policy = app.write("bad.toml", with(DEMO_POLICY, "\"90d\"", "\"${GRACE}\""));
    assert_has(&dev(&["--port", "0", "--policy", &policy]).await.expect(2).stderr, "GRACE is not set");
    let taken = app.stack.url().rsplit(':').next().unwrap();
    assert_has(&dev(&["--port", taken]).await.expect(1).stderr, "choose another with --port");
}
