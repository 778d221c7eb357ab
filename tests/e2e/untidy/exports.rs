//! What must not leave in an export.

use super::*;

async fn export(app: &TestApp) -> Reply {
    app.user("ida").await.export().await.expect(200)
}

#[tokio::test]
async fn a_withheld_token_shows_in_no_key_and_no_other_row() {
    let sets = [
        rows("devices", "pk = 'DEV#{user.id}'"),
        rows("log", "pk = 'LOG#{user.id}'"),
        rows("keys", "pk = 'KEY#{user.id}'") + "export = false",
    ];
    let all = json!([
        {"pk": "DEV#ida", "sk": "SESSION#live/4711+x", "sessionToken": "live/4711+x"},
        {"pk": "KEY#ida", "sk": "1", "secret": "sk-4711-4711"},
        {"pk": "LOG#ida", "sk": "1", "url": "/in?t=live%2F4711%2Bx", "body": r#"{"used": ["sk-4711-4711"]}"#},
    ]);
    let app = start(&policy(&[&sets.concat()]), all).await;
    let (json, zip) = (export(&app).await, app.cli(&["export", "ida"]).await.expect(0).stdout);
    assert_lacks(&(json.text.clone() + &zip), "4711");
    assert_eq!(json.json()["datasets"]["log"][0]["url"], "/in?t=[withheld]");
}

#[tokio::test]
async fn the_strictest_rule_for_a_row_wins_and_the_hold_flag_never_leaves() {
    let sets = [
        rows("card", "pk = '{user.id}', sk = 'CARD'") + "export.omit = ['remark']\n",
        rows("sessions", "pk = '{user.id}', sk = { begins_with = 'S#' }") + "export = false\n",
        rows("rest", "pk = '{user.id}'"),
        files("private", "prefix = '{user.id}/private/'") + "export = false\n",
        files("own", "prefix = '{user.id}/'"),
    ];
    let all = json!([{"pk": "ida", "sk": "CARD", "remark": "hush", "n": 1}, {"pk": "ida", "sk": "S#hush"}]);
    let app = start(&with_flag(&policy(&[&sets.concat()])), all).await;
    app.update("users ida", json!({"held": "hush"})).await;
    app.put_file("media", "ida/private/hush.txt", "hush").await;
    let archive = unzip(&app.user("ida").await.get("/api/account/export?format=zip").await.expect(200).bytes);
    assert_eq!(Vec::from_iter(archive.keys()), ["export.json", "index.html"]);
    archive.values().for_each(|text| {
        ["hush", "held\"", "profile.held"].iter().for_each(|part| assert_lacks(&text.replace("withheld", ""), part))
    });
    let exported: Value = serde_json::from_str(&archive["export.json"]).unwrap();
    assert_eq!(exported["datasets"]["rest"], json!([{"pk": "ida", "sk": "CARD", "n": 1}]));
}

#[tokio::test]
async fn codes_seeds_lists_of_tokens_and_tokens_in_json_text_are_withheld() {
    let app = start(&policy(&[]), json!([])).await;
    let secrets = json!({"otp": "hush", "resetCode": "hush", "tokens": ["hush"], "apiKeys": {"a": "hush"}, "credentials": "hush", "jwt": "hush"});
    app.update("users ida", secrets).await;
    app.update(
        "users ida",
        json!({"extra": r#"{"id_token": "hush", "n": 1}"#, "zip_code": "0150", "input_tokens": 12}),
    )
    .await;
    let expected =
        json!({"id": "ida", "email": "ida@example.org", "extra": r#"{"n":1}"#, "zip_code": "0150", "input_tokens": 12});
    assert_eq!(export(&app).await.json()["datasets"]["profile"], json!([expected]));
}

#[tokio::test]
async fn anothers_profile_shows_only_what_names_the_subject_unless_only_says_more() {
    let invited = "[datasets.invited]\ntable = 'users'\nscan = true\nwhere = { invited_by = '{user.id}' }\non_erase.remove = ['invited_by']";
    for (rule, expected) in [("", json!({"invited_by": "ida"})), ("export.only = ['id']", json!({"id": "max"}))] {
        let app = start(&policy(&[invited, rule]), json!([])).await;
        app.update("users max", json!({"invited_by": "ida", "phone": "555"})).await;
        assert_eq!(export(&app).await.json()["datasets"]["invited"], json!([expected]));
    }
}

#[tokio::test]
async fn names_in_a_zip_are_ones_that_windows_takes() {
    let app = start(&policy(&[&files("own", "prefix = '{user.id}/'")]), json!([])).await;
    for name in ["AUX.txt", "Plan.txt", "plan.txt", "end. "] {
        app.put_file("media", &format!("ida/{name}"), name).await;
    }
    let archive = unzip(&app.user("ida").await.get("/api/account/export?format=zip").await.expect(200).bytes);
    let names = Vec::from_iter(archive.keys().filter_map(|name| name.strip_prefix("files/own/ida/")));
    assert_eq!(names, ["Plan.txt", "_AUX.txt", "end", "plan (2).txt"]);
}
