//! "Done" is not said on the policy's word alone.

use super::*;

const HOOK: &str = "[processors.search]\nkind = 'webhook'\nurl = '${HOOK_URL}'\nsecret = '${HOOK_SECRET}'";

async fn findings(app: &TestApp) -> Vec<String> {
    let output = app.cli(&["coverage", "--json"]).await;
    let line = |it: &Value| format!("{} {}", it["kind"], it["pattern"]).replace('"', "");
    let findings: Vec<String> = output.json()["findings"].as_array().unwrap().iter().map(line).collect();
    output.expect(i32::from(!findings.is_empty()));
    findings
}

#[tokio::test]
async fn a_deletion_that_finds_nothing_says_so_and_the_rows_that_it_missed_are_named() {
    let missed = json!([{"pk": "$plots#userid_usr_7kqzx", "sk": "$note_1", "text": "Private"}]);
    let app = start(&policy(&[&rows("notes", "pk = '$plots#userid_{user.id}'"), HOOK]), missed).await;
    let token = app.post("/_dev/token", json!({"sub": "usr_7KqZx", "email": "kit@example.org"})).await.json();
    app.session(token["token"].as_str().unwrap()).delete().await.expect(200);
    assert_eq!(notes(&app, "usr_7KqZx").await, ["no_data_found"]);

    assert_eq!(changes_in(&app, GRACE).await, NOTHING);
    assert_eq!((app.vendors().calls_to(Vendor::Webhook).len(), app.mail().len()), (2, 2));
    for text in app.mail().into_iter().map(|mail| mail.text).chain([says(&app, "receipt show usr_7KqZx", 0).await]) {
        assert_has(&text, "No data was found");
    }
    assert_lacks(&says(&app, "verify usr_7KqZx", 1).await, "7kqzx");
    assert_has(&says(&app, "verify usr_7KqZx --quick", 0).await, "Only the policy was asked");
    app.wait("1d").await;
    assert_eq!(notes(&app, "usr_7KqZx").await, ["no_data_found", "trace_found"]);
}

#[tokio::test]
async fn rows_that_name_one_user_and_are_reached_only_for_another_fail_coverage_and_verify() {
    let all =
        json!([{"pk": "WALL#max", "sk": "POST#1", "writerUsername": "ida"}, {"pk": "WALL#max", "sk": "FOLLOW#ida"}]);
    let app = start(&policy(&[&rows("wall", "pk = 'WALL#{user.id}'")]), all).await;
    assert_eq!(findings(&app).await, ["unreached WALL#* / FOLLOW#*", "unreached WALL#* / POST#*"]);
    changes(&app, "erase ida").await;
    let traces = app.cli(&["verify", "ida", "--json"]).await.expect(1).json();
    assert_eq!(column(traces["traces"].as_array().unwrap(), "id_in"), [json!(["sk"]), json!(["writerUsername"])]);
}

#[tokio::test]
async fn an_id_in_a_set_a_list_or_a_maps_key_is_a_trace_unless_it_is_accepted_or_kept_with_a_basis() {
    let all = json!([
        {"pk": "SET#1", "sk": "POST", "liked_by": {"$SS": ["ida", "max"]}},
        {"pk": "LIST#1", "sk": "POST", "followers": ["ida"]},
        {"pk": "MAP#1", "sk": "POST", "reactions": {"ida": "heart"}},
        {"pk": "BILL#ida", "sk": "1"},
        {"pk": "LOG#1", "sk": "POST", "user": "ida"},
        {"pk": "WORD#1", "sk": "POST", "mountain": "ida"},
    ]);
    let bills = with(&rows("bills", "pk = 'BILL#{user.id}'"), "'delete'", "'keep'\nbasis = 'Tax'");
    let app = start(
        &policy(&[&bills, "[coverage]\naccept = [{ table = 'app', pattern = 'LOG#* / POST', reason = 'Ages out' }]"]),
        all,
    )
    .await;
    changes(&app, "erase ida").await;
    let traces = app.cli(&["verify", "ida", "--json"]).await.expect(1).json();
    assert_eq!(
        column(traces["traces"].as_array().unwrap(), "pattern"),
        ["LIST#* / POST", "MAP#* / POST", "SET#* / POST"]
    );
}

#[tokio::test]
async fn coverage_names_an_idle_dataset_a_missing_file_a_broken_promise_and_a_shared_customer() {
    let parts = [
        &rows("todos", "pk = '{user.id}'"),
        &(files("face", "object = '{profile.face}'") + "shared = 'never'"),
        "[processors.pay]\nkind = 'stripe'\nsecret = '${KEY}'\ncustomer = '{profile.customer}'",
    ];
    let app = start(&policy(&parts), json!([{"pk": "ida::wren", "sk": "1"}])).await;
    app.put_all(
        "users",
        [("a", "one"), ("b", "one"), ("c", "gone")].map(|(id, face)| json!({"id": id, "face": face, "customer": face})),
    )
    .await;
    app.put_file("media", "one", "pixels").await;
    let expected = [
        "unreached * / *",
        "missing_files datasets.face",
        "finds_nothing datasets.todos",
        "shared_values datasets.face",
        "shared_customers processors.pay",
    ];
    let mut found = findings(&app).await;
    found[0] = found[0].replace("*::* ", "* ");
    assert_eq!(found, expected);
}

#[tokio::test]
async fn verify_names_a_row_that_was_left_since_the_address_is_not_verified() {
    let text = with(
        &policy(&[&rows("tokens", "pk = 'VT#{user.email}'")]),
        "email_verified = true",
        "email_verified = 'verified'",
    );
    let app = start(&text, json!([{"pk": "VT#ida@example.org", "sk": "1"}])).await;
    assert_eq!(changes(&app, "erase ida").await, ["users ida"]);
    let verdict = says(&app, "verify ida", 1).await;
    assert_has(&verdict, "VT#*");
    assert_has(&verdict, "not verified");
}

#[tokio::test]
async fn a_path_that_meets_a_list_is_noted_and_a_row_with_the_address_is_not_called_anonymised() {
    let log =
        with(&rows("log", "pk = 'LOG#{user.id}'"), "'delete'", "{ remove = ['what.email', 'ip'] }\nbasis = 'Security'");
    let entry = json!({"email": "ida@example.org"});
    let all = [("1", entry.clone()), ("2", json!([entry]))]
        .map(|(sk, what)| json!({"pk": "LOG#ida", "sk": sk, "ip": "::1", "what": what}));
    let app = start(&policy(&[&log]), json!(all)).await;
    assert_has(&says(&app, "plan ida", 0).await, "wrong type");
    changes(&app, "erase ida").await;
    assert_eq!(notes(&app, "ida").await, ["address_remains", "wrong_type"]);
    assert_has(&says(&app, "receipt show ida", 0).await, "log: 1 row anonymised, 1 row kept");
    assert_has(&says(&app, "verify ida", 1).await, "wrong type");
}

#[tokio::test]
async fn the_receipt_rests_on_a_read_from_after_the_wait_for_a_processor() {
    let app = start_with_gardens(&policy(&[GARDENS, HOOK])).await;
    app.vendors().set_down(Vendor::Webhook, true);
    app.admin("ida", "erase").await.expect(202);
    app.put("gardens", json!({"name": "late", "owner": "ida"})).await;
    assert_eq!(changes_in(&app, "5d").await, NOTHING);
    app.vendors().set_down(Vendor::Webhook, false);
    assert_eq!(changes_in(&app, "1h").await, ["gardens late"]);
    assert_has(&says(&app, "receipt show ida", 0).await, "gardens: 2 rows deleted");
}

#[tokio::test]
async fn skip_ends_the_wait_for_a_processor_and_the_trail_and_the_receipt_say_so() {
    let app = start(&policy(&[HOOK]), json!([])).await;
    app.vendors().set_down(Vendor::Webhook, true);
    assert_has(&says(&app, "skip ida search --reason Gone", 1).await, "Nothing of this account waits");
    app.admin("ida", "erase").await.expect(202);
    assert_has(&says(&app, "skip ida serch --reason Gone", 2).await, "It has: search");

    assert_eq!(app.operate(&["skip", "ida", "search", "--reason", "It has closed"]).await["state"], "erased");
    assert_eq!(
        app.events("ida", "processor_skipped").await[0]["details"],
        json!({"processor": "search", "reason": "It has closed"})
    );
    assert_has(&app.last_mail("ida@example.org").text, "search was skipped by an operator");
    app.admin("max", "erase").await.expect(202);
}

#[tokio::test]
async fn a_row_written_long_after_the_erasure_keeps_a_request_open_until_it_is_erased_too() {
    let app = start_with_gardens(&policy(&[GARDENS])).await;
    changes(&app, "erase ida").await;
    app.wait("2d").await;
    app.wait("9d").await;
    app.put("gardens", json!({"name": "late", "owner": "ida"})).await;
    assert_eq!(app.operate(&["request", "add", "ida"]).await["closed_at"], Value::Null);

    assert_eq!(changes(&app, "erase ida").await, ["gardens late"]);
    assert_eq!(app.operate(&["request", "list"]).await, json!([]));
    assert_has(&says(&app, "receipt show ida --number 1", 0).await, "profile: 1 row deleted");
    assert_lacks(&says(&app, "receipt show ida", 0).await, "profile:");
    assert_eq!(app.operate(&["request", "add", "ida"]).await["ending"], "done");
}

#[tokio::test]
async fn a_user_who_comes_back_is_left_alone_once_reopened_and_can_always_be_deleted_again() {
    let app = start_with_gardens(&policy(&[GARDENS])).await;
    app.admin("ida", "reopen").await.refused(409, "not_deleted");
    for id in ["ida", "max"] {
        app.admin(id, "erase").await.expect(200);
    }
    app.put("users", json!({"id": "ida"})).await;
    assert_eq!(app.admin("ida", "reopen").await.expect(200).json()["state"], "active");
    assert_eq!(
        [changes(&app, "replay").await, changes_in(&app, "2d").await, changes_in(&app, "6mo").await],
        [NOTHING; 3]
    );

    app.put("users", json!({"id": "max"})).await;
    assert_eq!(app.user("max").await.delete().await.expect(200).json()["state"], "deleted");
    assert_eq!(changes_in(&app, "29d").await, NOTHING);
    assert_eq!(changes_in(&app, "2d").await, ["users max"]);
}

#[tokio::test]
async fn status_says_that_an_id_is_unknown() {
    let app = start(&policy(&[]), json!([])).await;
    assert_has(&says(&app, "status idaa", 0).await, "this id is unknown");
    assert_eq!(
        [&app.operate(&["status", "idaa"]).await["is_known"], &app.operate(&["status", "ida"]).await["is_known"]],
        [false, true]
    );
}

#[tokio::test]
async fn search_for_and_keeps_work_on_attributes_too() {
    let all = json!([
        {"pk": "POST#1", "sk": "1", "author": "Admin", "text": "Ring +1 555 0142"},
        {"pk": "POST#2", "sk": "1", "role": "admin", "city": "Bergen op Zoom"},
    ]);
    let text =
        with(&policy(&["keeps = ['town']"]), "on_erase = \"delete\"", "on_erase.remove = ['email', 'handle', 'phone']");
    let app =
        start(&with(&text, "by_email = { index", "search_for = ['handle', 'phone', 'town']\nby_email = { index"), all)
            .await;
    let ida =
        json!({"id": "ida", "handle": "admin", "phone": "+1 555 0142", "town": "Bergen op Zoom", "nickname": "Idy"});
    app.put_all("users", [ida, json!({"id": "max", "town": "bergen op zoom", "theme": "dark"})]).await;
    let said = says(&app, "doctor", 1).await;
    assert_has(&said, "[datasets.profile] leaves `nickname`, which looks personal by its name");
    assert_has(&said, "[datasets.profile] leaves `theme`, which has no decision");

    assert_eq!(changes(&app, "erase ida").await, ["users ida"]);
    assert_eq!(notes(&app, "ida").await, ["undecided"]);
    let found = app.cli(&["verify", "ida", "--json"]).await.expect(1).json();
    assert_eq!(column(found["traces"].as_array().unwrap(), "value_in"), [json!(["author", "text"])]);
    assert_eq!([&found["traces"][0]["rows"], &found["left_columns"][0]["column"]], [&json!(1), &json!("nickname")]);
    assert_has(&found["skipped"].to_string(), "`town` was not looked for, because another account has that value.");
}
