//! Input as clients, people and other systems really make it, and input past the stated limits.

use offramp_tests::*;
use reqwest::Method;

const ODD_IDS: [&str; 8] =
    ["auth0|5f7c 8e", "o'neil+\"q\"", "用户-7", "a/b", "50%25 & co?x=#y", "{user.id}", "urn:acme:7", "#n0 = :v0"];

fn in_path(id: &str) -> String {
    id.bytes().map(|byte| format!("%{byte:02X}")).collect()
}

/// The demo without its files, whose prefix refuses an id with a slash.
async fn app_of_rows() -> TestApp {
    let uploads = "[datasets.uploads]\nbucket = \"acme-uploads\"\nprefix = \"users/{user.id}/\"\non_erase = \"delete\"";
    let mut data: Value = serde_json::from_str(DEMO_DATA).unwrap();
    data["files"] = json!({});
    TestApp::start(&with(DEMO_POLICY, uploads, ""), data).await
}

async fn sign_up(app: &TestApp, id: &str, email: &str) {
    let profile =
        json!({"pk": format!("USER#{id}"), "sk": "PROFILE", "id": id, "email": email, "email_verified": true});
    app.put_all("app", [profile, json!({"pk": format!("USER#{id}"), "sk": "NOTE#1", "title": "odd"})]).await;
}

#[tokio::test]
async fn ids_with_spaces_bars_quotes_and_other_scripts_go_through_every_door() {
    let app = app_of_rows().await;
    let bystanders = app.snapshot().await;
    for (number, id) in ODD_IDS.into_iter().enumerate() {
        let email = format!("odd{number}@example.com");
        sign_up(&app, id, &email).await;
        let (user, before) = (app.user(id).await, app.snapshot().await);
        let export = user.export().await.expect(200).json();
        assert_eq!((&export["subject"], &export["datasets"]["profile"][0]["id"]), (&json!(id), &json!(id)));
        user.delete().await.expect(200);
        app.press(&app.link(&email, "restore")).await.expect(200);
        assert_eq!(app.snapshot().await, before, "{id}");
        // API Gateway cannot route a slash.
        app.admin(&in_path(id), "delete").await.expect(if id.contains('/') { 404 } else { 200 });
        app.cli(&["erase", "--yes", "--", id]).await.expect(0);
        assert_eq!(app.snapshot().await, bystanders, "{id}");
    }
}

#[tokio::test]
async fn an_address_that_mail_can_reach_gets_it_and_one_that_it_cannot_blocks_nothing() {
    let app = app_of_rows().await;
    let cases = [
        ("o'neil+tag|x@example.com", Some("o'neil+tag|x@example.com")),
        (" Spaced@Example.com ", Some("Spaced@example.com")),
        ("post@bücher.example", Some("post@xn--bcher-kva.example")),
        ("用户@example.com", None),
        ("\"two words\"@example.com", None),
        ("a@example.com\r\nBcc: b@example.com", None),
    ];
    for (number, (address, delivered)) in cases.into_iter().enumerate() {
        let (id, sent) = (format!("odd{number}"), app.mail().len());
        sign_up(&app, &id, address).await;
        app.user(&id).await.delete().await.expect(200);
        assert_eq!(app.mail()[sent..].iter().map(|mail| mail.to.as_str()).next(), delivered, "{address}");
        let notes = app.cli(&["status", &id, "--json"]).await.expect(0).json()["notes"].clone();
        assert_eq!(notes[0]["note"] == "unmailable", delivered.is_none(), "{address}");
    }
}

#[tokio::test]
async fn a_confirmation_is_taken_with_a_mark_a_charset_spaces_or_in_utf16() {
    let app = app_of_rows().await;
    let plain = r#"{"confirm": "DELETE"}"#;
    let bodies: [(&str, Vec<u8>); 5] = [
        ("application/json", format!("\u{feff}{plain}").into()),
        ("application/json; charset=UTF-8", format!("\r\n{plain}\r\n").into()),
        ("application/json", r#"{"confirm": " delete ", "reason": "moving"}"#.into()),
        ("application/json; charset=utf-16", plain.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("text/plain;charset=UTF-8", plain.into()),
    ];
    for (number, (content_type, body)) in bodies.into_iter().enumerate() {
        let user = app.user(&format!("odd{number}")).await;
        let request = user.request(Method::POST, "/api/account/delete").header("content-type", content_type).body(body);
        assert_eq!(send(request).await.expect(200).json()["state"], "deleted", "{content_type}");
    }
    let twice = app
        .user("ana")
        .await
        .request(Method::POST, "/api/account/delete")
        .body(r#"{"confirm": "no", "confirm": "DELETE"}"#);
    send(twice).await.refused(400, "unconfirmed");
}

#[tokio::test]
async fn a_data_or_env_file_from_windows_works_like_a_clean_one() {
    let app = TestApp::demo().await;
    let lines: String =
        app.stack.env().iter().map(|(name, value)| format!("export {name} = \"{value}\"\r\n")).collect();
    let utf16: Vec<u8> =
        format!("\u{feff}# Saved by hand\r\n\r\n{lines}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let status = offramp(&["--env-file", &app.write("saved.env", utf16), "status", "ana", "--json"]).await;
    assert_eq!(status.expect(0).json()["datasets"]["notes"], 3);
    let broken = offramp(&["--env-file", &app.write("broken.env", "A=1\nhunter2\n"), "status", "ana"]).await.expect(2);
    assert_has(&broken.stderr, "line 2");
    assert_lacks(&broken.stderr, "hunter2");
}

#[tokio::test]
async fn input_past_a_stated_limit_is_refused_by_name_and_changes_nothing() {
    let app = TestApp::demo().await;
    let before = (app.snapshot().await, app.state().await);
    app.session(&"a".repeat(10_240)).delete().await.expect(431);
    assert_has(&app.admin(&"a".repeat(513), "erase").await.refused(400, "bad_request"), "512");
    app.press(&format!("/links/erase?token=v1_{}", "a".repeat(9000))).await.expect(400);
    assert_eq!((app.snapshot().await, app.state().await), before);

    let check = async |policy: String| app.cli(&["check", &app.write("other.toml", policy)]).await.expect(2).stderr;
    assert_has(&check(format!("{DEMO_POLICY}\n#{}", " ".repeat(1024 * 1024))).await, "1024 KiB");
    let link = |depth: u32| {
        let parent = if depth == 0 { "notes".to_owned() } else { format!("level{}", depth - 1) };
        format!(
            "\n[datasets.level{depth}]\ntable = \"app\"\nfind = {{ pk = \"L{depth}#{{{parent}.id}}\" }}\non_erase = \"delete\"\n"
        )
    };
    assert_has(&check(DEMO_POLICY.to_owned() + &(0..9).map(link).collect::<String>()).await, "more than 8 deep");
    assert_has(&check(format!("{DEMO_POLICY}\nwhere = {}", "[".repeat(100_000))).await, "not valid TOML");
}

#[tokio::test]
async fn a_policy_with_thousands_of_errors_gets_the_first_fifty_and_a_count() {
    let app = TestApp::demo().await;
    let broken: String = (0..5000)
        .map(|n| {
            format!("[datasets.d{n}]\ntable = 'app'\nfind = {{ pk = '{{missing{n}.id}}' }}\non_erase = 'delete'\n")
        })
        .collect();
    let output =
        app.cli(&["check", &app.write("broken.toml", format!("{DEMO_POLICY}{broken}")), "--json"]).await.expect(2);
    assert_eq!(
        (output.stderr.matches("error: ").count(), output.json()["diagnostics"].as_array().unwrap().len()),
        (50, 50)
    );
    assert_has(&output.stderr, "has 5000 errors");
}

#[tokio::test]
async fn a_malformed_receipt_names_the_field() {
    let app = TestApp::demo().await;
    app.operate(&["erase", "ana"]).await;
    let receipt = app.operate(&["receipt", "show", "ana"]).await;
    for (field, named) in [
        ("/receipt/datasets/1/deleted", "`receipt.datasets[1].deleted`"),
        ("/signature", "`signature`"),
        ("/receipt/format", "`format`"),
    ] {
        let mut broken = receipt.clone();
        *broken.pointer_mut(field).unwrap() = json!(-1);
        assert_has(
            &app.cli(&["receipt", "verify", &app.write("receipt.json", broken.to_string())]).await.expect(1).stderr,
            named,
        );
    }
}

#[tokio::test]
async fn the_output_of_a_scan_is_data() {
    let item = json!({"bucket": {"S": "a"}, "n": {"N": "1.5"}, "in": {"M": {"all": {"L": [{"NULL": true}, {"BOOL": true}, {"SS": ["x"]}]}}}});
    let scan = json!({"Items": [item], "Count": 1, "ScannedCount": 1, "ConsumedCapacity": null});
    for data in [scan.clone(), json!({"tables": {"rate_limits": scan}})] {
        let rows = TestApp::start(DEMO_POLICY, data).await.rows("rate_limits").await;
        assert_eq!(rows, [json!({"bucket": "a", "n": 1.5, "in": {"all": [null, true, ["x"]]}})]);
    }
    let unclear = TestApp::builder().policy(DEMO_POLICY).data(json!({"Items": [{"id": {"S": "a"}}]})).try_start().await;
    assert_has(&unclear.err().unwrap(), "does not say which table");
}

#[tokio::test]
async fn help_groups_the_commands_and_plan_says_that_nothing_is_scheduled() {
    let help = offramp(&["--help"]).await.expect(0).stdout;
    assert_has(&help, "Prove what happened:\n  verify");
    assert_has(&help, "completions  Print a shell's completion script\n\nGlobal options:");
    assert_has(
        &TestApp::demo().await.cli(&["plan", "ana"]).await.expect(0).stdout,
        "If it were deleted now, this would happen",
    );
}
