//! Paths into lists, sets, maps' keys and JSON text, and filters on placeholders.

use offramp::policy::Template;
use offramp_tests::*;

use crate::untidy::*;

/// A dataset that scans `app`.
fn listed(name: &str, condition: &str, actions: &str) -> String {
    format!("[datasets.{name}]\ntable = 'app'\nscan = true\nwhere = {{ {condition} }}\n{actions}\n")
}

fn reply(by: &str, name: &str, text: &str) -> Value {
    json!({"by": by, "name": name, "text": text})
}

#[tokio::test]
async fn an_id_goes_from_a_set_a_list_and_a_maps_keys_and_every_other_stays() {
    let sets = [
        listed("likes", "'liked_by[]' = '{user.id}'", "on_erase.remove = ['liked_by[]']"),
        listed("reactions", "'reactions.{user.id}' = { exists = true }", "on_erase.remove = ['reactions.{user.id}']"),
    ];
    let all = json!([
        {"pk": "1", "sk": "set", "liked_by": {"$SS": ["ida", "max"]}},
        {"pk": "2", "sk": "alone", "liked_by": {"$SS": ["ida"]}},
        {"pk": "3", "sk": "list", "liked_by": ["max", "ida", "idaho", "ida"]},
        {"pk": "4", "sk": "map", "reactions": {"ida": "heart", "max": "ida's right"}},
        {"pk": "5", "sk": "other", "liked_by": ["max"], "reactions": {"max": "star"}},
    ]);
    let app = start(&policy(&[&sets.concat()]), all).await;
    assert_eq!(changes(&app, "erase ida").await, ["app 1 set", "app 2 alone", "app 3 list", "app 4 map", "users ida"]);
    let after = app.snapshot().await;
    let likes = ["1 set", "2 alone", "3 list"].map(|key| after.row(&format!("app {key}")).get("liked_by").cloned());
    assert_eq!(likes, [Some(json!(["max"])), None, Some(json!(["max", "idaho"]))]);
    assert!(matches!(after.rows["app 1 set"]["liked_by"], offramp::value::Value::Ss(_)));
    assert_eq!(after.row("app 4 map")["reactions"], json!({"max": "ida's right"}));
    says(&app, "verify ida", 0).await;
}

#[tokio::test]
async fn a_keys_value_stays_one_segment_whatever_it_holds() {
    let liked =
        rows("liked", "pk = 'POST#{profile.liked}'").replace("'delete'", "{ remove = ['reactions.{user.id}'] }");
    let reactions = json!({"a.b[]": 1, "a": {"b": [2]}});
    let app =
        start(&policy(&[&liked, "shared = 'take'"]), json!([{"pk": "POST#1", "sk": "1", "reactions": reactions}]))
            .await;
    app.put("users", json!({"id": "a.b[]", "liked": ["1"]})).await;
    changes(&app, "erase a.b[]").await;
    assert_eq!(app.snapshot().await.row("app POST#1 1")["reactions"], json!({"a": {"b": [2]}}));
}

#[tokio::test]
async fn only_her_replies_are_masked_and_a_restore_is_exact_after_the_app_has_added_and_reordered() {
    let sets = [
        listed(
            "replies",
            "'replies[].by' = '{user.id}'",
            "on_delete.set = { 'replies[].name' = 'Former' }\non_erase.remove = ['replies[]']",
        ),
        listed(
            "likes",
            "'liked_by[]' = '{user.id}'",
            "on_delete.remove = ['liked_by[]']\non_erase.remove = ['liked_by[]']",
        ),
    ];
    let post = json!({"pk": "P", "sk": "1", "replies": [reply("ida", "Ida", "a"), reply("max", "Max", "b")], "liked_by": {"$SS": ["ida"]}});
    let app = start(&policy(&[&sets.concat()]), json!([post])).await;
    changes(&app, "delete ida").await;
    let masked = json!({"pk": "P", "sk": "1", "replies": [reply("ida", "Former", "a"), reply("max", "Max", "b")]});
    assert_eq!(app.snapshot().await.row("app P 1"), masked);

    let moved = [reply("kit", "Former", "c"), reply("max", "Max", "b"), reply("ida", "Former", "a")];
    app.update("app P 1", json!({"replies": moved, "liked_by": {"$SS": ["kit"]}})).await;
    changes(&app, "restore ida").await;
    let row = app.snapshot().await.row("app P 1");
    assert_eq!(
        (&row["replies"], &row["liked_by"]),
        (&json!([moved[0], moved[1], reply("ida", "Ida", "a")]), &json!(["ida", "kit"]))
    );
}

#[tokio::test]
async fn erasure_finds_the_elements_that_day_zero_has_hidden_and_no_one_elses() {
    let hidden = listed(
        "replies",
        "'replies[].by' = '{user.id}'",
        "on_delete.set = { 'replies[].by' = 'gone' }\non_erase.remove = ['replies[]']",
    );
    let app = start(
        &policy(&[&hidden]),
        json!([{"pk": "P", "sk": "1", "replies": [reply("ida", "", "a"), reply("max", "", "b")]}]),
    )
    .await;
    changes(&app, "delete ida max").await;
    changes(&app, "erase ida").await;
    changes(&app, "restore max").await;
    assert_eq!(app.snapshot().await.row("app P 1")["replies"], json!([reply("max", "", "b")]));
}

#[tokio::test]
async fn a_masked_element_that_could_be_anothers_stays_and_is_reported() {
    let hidden = listed(
        "replies",
        "'replies[].by' = '{user.id}'",
        "on_delete.set = { 'replies[].by' = 'gone' }\non_erase.remove = ['replies[]']",
    );
    let app = start(&policy(&[&hidden]), json!([{"pk": "P", "sk": "1", "replies": [reply("ida", "", "a")]}])).await;
    let edit = async |text| app.update("app P 1", json!({"replies": [reply("gone", "", text)]})).await;

    changes(&app, "delete ida").await;
    edit("edited").await;
    assert_has(&says(&app, "restore ida", 0).await, "1 masked element changed too much");

    app.update("app P 1", json!({"replies": [reply("ida", "", "a")]})).await;
    changes(&app, "delete ida").await;
    edit("edited again").await;
    assert_eq!(changes(&app, "erase ida").await, ["users ida"]);
    assert_eq!(app.operate(&["receipt", "show", "ida"]).await["receipt"]["caveats"][0]["note"], "unsure_element");
    assert_has(&says(&app, "verify ida", 0).await, "except for what the notes describe");
}

#[tokio::test]
async fn two_conditions_on_one_list_are_met_by_one_element() {
    let owned = listed("boards", "'members[].id' = '{user.id}', 'members[].role' = 'owner'", "on_erase = 'delete'");
    let board = |pk, owner, viewer| json!({"pk": pk, "sk": "1", "members": [{"id": viewer, "role": "viewer"}, {"id": owner, "role": "owner"}]});
    let app = start(&policy(&[&owned]), json!([board("HERS", "ida", "max"), board("HIS", "max", "ida")])).await;
    assert_eq!(changes(&app, "erase ida").await, ["app HERS 1", "users ida"]);
}

#[tokio::test]
async fn an_export_through_nested_lists_has_nothing_of_the_element_around_hers() {
    let nested =
        listed("replies", "'comments[].replies[].by' = '{user.id}'", "on_erase.remove = ['comments[].replies[]']");
    let comment = json!({"by": "max", "text": "his", "replies": [reply("ida", "Ida", "a"), reply("max", "Max", "b")]});
    let app = start(&policy(&[&nested]), json!([{"pk": "P", "sk": "1", "comments": [comment]}])).await;
    let datasets = &app.user("ida").await.export().await.expect(200).json()["datasets"];
    assert_eq!(
        datasets["replies"],
        json!([{"pk": "P", "sk": "1", "comments": [{"replies": [reply("ida", "Ida", "a")]}]}])
    );
}

#[tokio::test]
async fn an_append_between_the_read_and_the_write_is_not_lost() {
    let likes = listed("likes", "'liked_by[]' = '{user.id}'", "on_erase.remove = ['liked_by[]']");
    let app = start(&policy(&[&likes]), json!([{"pk": "P", "sk": "1", "liked_by": ["ida"]}])).await;
    let (storage, is_first) =
        (app.stack.storage().clone(), std::sync::Arc::new(std::sync::atomic::AtomicBool::new(true)));
    let proxy = Proxy::start(app.var(DYNAMODB), move |call: Call| {
        let (storage, is_first) = (storage.clone(), is_first.clone());
        async move {
            if call.mentions("liked_by")
                && call.mentions("UpdateExpression")
                && is_first.swap(false, std::sync::atomic::Ordering::SeqCst)
            {
                let row = offramp_local::data::row(r#"{"pk": "P", "sk": "1", "liked_by": ["ida", "kit"]}"#).unwrap();
                storage.put_rows("app", &[row]).await.unwrap();
            }
            Verdict::Pass
        }
    })
    .await;
    run(app.command("offramp").env(DYNAMODB, &proxy.url).args(["erase", "ida", "--yes"])).await.expect(0);
    assert_eq!(app.snapshot().await.row("app P 1")["liked_by"], json!(["kit"]));
}

#[tokio::test]
async fn every_address_of_hers_is_masked_in_a_list_and_one_that_another_has_is_left() {
    let copied = listed(
        "mails",
        "'to[].address' = '{user.email}'",
        "on_delete.null = ['to[].name']\non_erase.remove = ['to[]']",
    );
    let to = |names: [Value; 3]| {
        Vec::from_iter(
            ["ida", "old", "max"]
                .iter()
                .zip(names)
                .map(|(it, name)| json!({"address": format!("{it}@example.org"), "name": name})),
        )
    };
    let app =
        start(&policy(&[&copied]), json!([{"pk": "M", "sk": "1", "to": to([json!("a"), json!("b"), json!("c")])}]))
            .await;
    app.update("users ida", json!({"former": ["old@example.org", "max@example.org"]})).await;
    changes(&app, "delete ida").await;
    assert_eq!(app.snapshot().await.row("app M 1")["to"], json!(to([Value::Null, Value::Null, json!("c")])));
}

#[tokio::test]
async fn references_and_addresses_come_from_the_elements_of_lists() {
    let text = policy(&[&rows("rooms", "pk = 'HOME#{profile.homes[].id}'"), &rows("orders", "pk = '{user.email}'")]);
    let text = with(
        &with(&text, r#"["email", "former"]"#, "'emails[].address'"),
        "email_verified = true",
        "email_verified = 'emails[].ok'",
    );
    let keys = ["HOME#1", "HOME#2", "HOME#3", "sure@example.org", "typed@example.org"];
    let app = start(&text, json!(keys.map(|pk| json!({"pk": pk, "sk": "1"})))).await;
    let emails = json!([{"address": "typed@example.org", "ok": false}, {"address": "sure@example.org", "ok": true}]);
    app.update("users ida", json!({"homes": [{"id": 1}, {"id": 2}], "emails": emails})).await;
    app.update("users max", json!({"homes": [{"id": 2}, {"id": 3}]})).await;
    assert_eq!(changes(&app, "erase ida").await, ["app HOME#1 1", "app sure@example.org 1", "users ida"]);
    assert_eq!(Vec::from_iter(app.mail().into_iter().map(|mail| mail.to)), ["sure@example.org"]);
}

#[tokio::test]
async fn a_path_goes_into_json_text_and_leaves_its_numbers_as_they_are() {
    let audit = listed(
        "audit",
        "'detail.user' = '{user.id}'",
        "on_delete.remove = ['detail.email']\non_erase.remove = ['detail.user']",
    );
    let text = |user: &str| {
        format!(r#"{{"user": "{user}", "sum": 1.10, "email": "{user}@example.org", "big": 12345678901234567890}}"#)
    };
    let app = start(
        &policy(&[&audit]),
        json!([{"pk": "A", "sk": "0", "detail": text("ida")}, {"pk": "A", "sk": "1", "detail": text("max")}]),
    )
    .await;
    let before = app.snapshot().await;
    changes(&app, "delete ida").await;
    changes(&app, "restore ida").await;
    assert_eq!(app.snapshot().await, before);
    assert_eq!(changes(&app, "erase ida").await, ["app A 0", "users ida"]);
    assert_eq!(app.snapshot().await.row("app A 0")["detail"], r#"{"sum":1.10,"big":12345678901234567890}"#);
}

#[tokio::test]
async fn an_export_has_her_own_elements_and_nobody_elses() {
    let sets = [
        listed(
            "replies",
            "'replies[].by' = '{user.id}'",
            "on_erase.remove = ['replies[]']\nexport.omit = ['replies[].name']",
        ),
        listed("reactions", "'reactions.{user.id}' = { exists = true }", "on_erase.remove = ['reactions.{user.id}']"),
        rows("orders", "pk = '{user.id}'") + "export.only = ['lines[].what']",
    ];
    let all = json!([
        {"pk": "P", "sk": "1", "title": "His", "replies": [reply("max", "Max", "b"), reply("ida", "Ida", "a")], "reactions": {"ida": 1, "max": 2}},
        {"pk": "ida", "sk": "1", "lines": [{"what": "tea", "margin": 3}]},
    ]);
    let app = start(&policy(&[&sets.concat()]), all).await;
    let datasets = &app.user("ida").await.export().await.expect(200).json()["datasets"];
    assert_eq!(datasets["replies"], json!([{"pk": "P", "sk": "1", "replies": [{"by": "ida", "text": "a"}]}]));
    assert_eq!(datasets["reactions"], json!([{"pk": "P", "sk": "1", "reactions": {"ida": 1}}]));
    assert_eq!(datasets["orders"], json!([{"lines": [{"what": "tea"}]}]));
}

#[tokio::test]
async fn a_co_owner_keeps_a_rows_file_and_their_hold_stops_only_what_would_take_the_row() {
    for (action, changed) in [("{ remove = ['owners[]'] }", &["app D 1", "users ida"][..]), ("'delete'", &[])] {
        let docs = listed("docs", "'owners[]' = { begins_with = '{user.id}::' }", &format!("on_erase = {action}"));
        let doc = json!([{"pk": "D", "sk": "1", "owners": ["ida::i", "max::m"], "file": "plan"}]);
        let app = start(&with_flag(&policy(&[&docs, &files("scans", "object = '{docs.file}'")])), doc).await;
        app.put_file("media", "plan", "").await;
        app.update("users max", json!({"held": true})).await;
        let before = app.snapshot().await;
        says(&app, "erase ida", i32::from(changed.is_empty())).await;
        assert_eq!(before.changed_in(&app.snapshot().await), changed);
    }
}

#[tokio::test]
async fn filters_find_what_the_app_has_lowered_or_hashed() {
    let text = policy(&[
        &rows("notes", "pk = '$app#userid_{user.id|lower}'"),
        &files("faces", "object = '{user.email|upper|lower|md5}'"),
    ]);
    let text = with(
        &text,
        "table = \"users\"\nfind = { id = \"{user.id}\" }",
        "table = 'users'\nfind = { id = '{user.id|lower}' }",
    );
    let app =
        start(&text, json!(["user_2abc", "max"].map(|id| json!({"pk": format!("$app#userid_{id}"), "sk": "1"})))).await;
    app.put("users", json!({"id": "user_2abc", "userId": "user_2AbC", "email": "Abc@example.org"})).await;
    let face =
        Template::parse("{user.email|md5}", &[]).unwrap().render(&|_| Some("abc@example.org".to_owned())).unwrap();
    app.put_file("media", &face, "").await;

    let before = app.snapshot().await;
    app.user("user_2ABC").await.delete().await.expect(200);
    assert_eq!(changes_in(&app, GRACE).await, NOTHING, "the profile says that it is another id's");
    app.user("user_2AbC").await.delete().await.expect(200);
    app.wait(GRACE).await;
    assert_eq!(
        before.changed_in(&app.snapshot().await),
        ["app $app#userid_user_2abc 1".to_owned(), "users user_2abc".to_owned(), format!("media {face}")]
    );
    says(&app, "verify user_2AbC", 0).await;
}

#[tokio::test]
async fn what_two_ids_share_under_a_filter_goes_with_the_last() {
    let app = start(
        &policy(&[&rows("notes", "pk = '{user.id|lower|sha256}'"), &rows("plain", "pk = '{user.id|upper}'")]),
        json!([{"pk": "IDA", "sk": "1"}]),
    )
    .await;
    app.put("users", json!({"id": "Ida"})).await;
    assert_eq!(changes(&app, "erase ida").await, ["users ida"]);
    assert_eq!(app.operate(&["receipt", "show", "ida"]).await["receipt"]["caveats"][0]["note"], "left_as_shared");
    assert_eq!(changes(&app, "erase Ida").await, ["app IDA 1", "users Ida"]);
}

#[tokio::test]
async fn check_refuses_or_warns_of_a_path_that_would_not_do_what_it_says() {
    let app = TestApp::demo().await;
    let own = |edit: &str| rows("own", "pk = '{user.id}'").replace("'delete'", edit);
    for (dataset, code, message) in [
        (own("{ remove = ['tags[0]'] }"), 2, "an index such as `[0]` is not allowed"),
        (own("{ remove = ['seen.{user.email}'] }"), 2, "may be someone else's"),
        (own("'delete'\nexport.omit = ['seen.{user.id}']"), 2, "a placeholder has no value here"),
        (rows("own", "pk = '{user.id|lowercase}'"), 2, "`lowercase` is not a filter"),
        (rows("own", "pk = '{profile.homes[].city}', sk = '{profile.homes[].id}'"), 2, "cannot be paired up"),
        (listed("own", "'seen.{user.id}' = { exists = false }", "on_erase = 'delete'"), 2, "do not name the subject"),
        (
            listed("own", "'liked_by[]' = '{user.id}'", "on_erase.remove = ['liked_by']"),
            0,
            "affects everyone else in `liked_by`",
        ),
    ] {
        let file = app.write("odd.toml", policy(&[&dataset]));
        assert_has(&says(&app, &format!("check {file}"), code).await, message);
    }
}
