//! A borrowed value reaches nothing while someone else claims it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::*;

const DEFAULT: &str = "media faces/none.png";

async fn with_one_picture(keys: &str) -> TestApp {
    let app = start(&policy(&[&files("face", "object = '{profile.face}'"), keys]), json!([])).await;
    for user in ["users ida", "users max"] {
        app.update(user, json!({"face": "faces/none.png"})).await;
    }
    app.put_file("media", "faces/none.png", "grey").await;
    app
}

/// Counts the scans of the app's tables from now on.
async fn count_scans(app: &TestApp) -> Arc<AtomicUsize> {
    let scans = Arc::new(AtomicUsize::new(0));
    let counted = scans.clone();
    let proxy = Proxy::start(app.var(DYNAMODB), move |call: Call| {
        counted.fetch_add(usize::from(call.operation() == "Scan"), Ordering::Relaxed);
        async { Verdict::Pass }
    });
    app.stack.redeploy([(DYNAMODB, proxy.await.url.as_str())]).await.unwrap();
    scans
}

#[tokio::test]
async fn a_picture_that_two_use_is_counted_as_shared_and_goes_with_the_last() {
    let app = with_one_picture("").await;
    assert_eq!(app.operate(&["plan", "ida"]).await["datasets"][1]["shared"], 1);
    assert_eq!(changes(&app, "erase ida").await, ["users ida"]);
    assert_eq!(app.operate(&["status", "ida"]).await["shared"], json!({"face": 1}));
    let receipt = &app.operate(&["receipt", "show", "ida"]).await["receipt"];
    assert_eq!((&receipt["format"], &receipt["datasets"][1]["shared"]), (&json!("offramp-receipt/3"), &json!(1)));
    for text in [says(&app, "verify ida", 0).await, app.last_mail("ida@example.org").text] {
        assert_has(&text, "face: 1 left, as shared with another account");
        assert_lacks(&text, "nothing is left");
    }
    assert_eq!(changes(&app, "erase max").await, ["users max", DEFAULT]);
}

#[tokio::test]
async fn an_ignored_value_outlives_everyone_and_take_does_not_ask() {
    let app = with_one_picture("ignore = ['faces/none.png', 0]").await;
    assert_eq!([changes(&app, "erase ida").await, changes(&app, "erase max").await], [["users ida"], ["users max"]]);
    assert_has(&says(&app, "verify ida", 0).await, "nothing is left");

    assert_eq!(changes(&with_one_picture("shared = 'take'").await, "erase ida").await, ["users ida", DEFAULT]);
}

#[tokio::test]
async fn two_who_share_a_file_and_are_purged_in_one_night_take_it_with_them() {
    let app = with_one_picture("").await;
    changes(&app, "delete ida").await;
    changes(&app, "delete max").await;
    assert_eq!(changes_in(&app, GRACE).await, ["users ida", "users max", DEFAULT]);
}

#[tokio::test]
async fn a_file_that_anothers_row_names_stays_even_while_day_zero_has_deleted_that_row() {
    let uploads = rows("uploads", "pk = 'UP#{user.id}'") + "on_delete = 'delete'";
    let named = ["ida", "max"].map(|id| json!({"pk": format!("UP#{id}"), "sk": "1", "blob": "b/7e"}));
    let app = start(&policy(&[&uploads, &files("blobs", "object = '{uploads.blob}'")]), json!(named)).await;
    app.put_file("media", "b/7e", "bytes").await;
    assert_eq!(changes(&app, "delete max").await, ["app UP#max 1"]);
    assert_eq!(changes(&app, "erase ida").await, ["app UP#ida 1", "users ida"]);
    assert_eq!(changes_in(&app, GRACE).await, ["users max", "media b/7e"]);
}

#[tokio::test]
async fn the_second_sweep_and_a_replay_leave_what_a_new_owner_has_written_under_a_reused_name() {
    let app = start_with_gardens(&policy(&[GARDENS])).await;
    assert_eq!(changes(&app, "erase ida").await, ["beds rose 1", "gardens rose", "users ida"]);
    app.put("gardens", json!({"name": "rose", "owner": "max"})).await;
    app.put("beds", json!({"garden": "rose", "id": "2"})).await;
    assert_eq!(changes_in(&app, "25h").await, NOTHING);
    assert_eq!(changes(&app, "replay").await, NOTHING);
}

#[tokio::test]
async fn an_address_is_anothers_in_any_case() {
    let quote = json!({"pk": "desk@example.org", "sk": "1", "text": "For Max"});
    let app = start(&policy(&[&rows("quotes", "pk = '{user.email}'")]), json!([quote])).await;
    app.update("users ida", json!({"former": ["desk@example.org"]})).await;
    app.update("users max", json!({"email": "dEsk@Example.org"})).await;
    assert_lacks(&app.user("ida").await.export().await.expect(200).text, "For Max");
    assert_eq!(changes(&app, "erase ida").await, ["users ida"]);
    assert_eq!(notes(&app, "ida").await, ["address_has_other_owner"]);
}

#[tokio::test]
async fn whoever_takes_a_deleted_users_handle_and_address_gets_none_of_their_rows() {
    let sets = [rows("inbox", "pk = 'TO#{profile.handle}'"), rows("orders", "pk = 'BY#{user.email}'")].concat();
    let theirs = ["TO#wren", "BY#ida@example.org"].map(|pk| json!({"pk": pk, "sk": "1", "text": "For Ida"}));
    let app = start(&policy(&["on_delete = { remove = ['email', 'handle'] }", &sets]), json!(theirs)).await;
    app.update("users ida", json!({"handle": "wren"})).await;
    changes(&app, "delete ida").await;
    app.put("users", json!({"id": "zoe", "email": "ida@example.org", "handle": "wren"})).await;
    assert_lacks(&app.user("zoe").await.export().await.expect(200).text, "For Ida");

    assert_eq!(changes_in(&app, GRACE).await, ["users ida"]);
    let verdict = says(&app, "verify ida", 0).await;
    assert_has(&verdict, "inbox: 1 left");
    assert_has(&verdict, "orders: 1 left");
}

#[tokio::test]
async fn a_deletion_from_before_the_policy_asked_still_has_its_claims() {
    let inbox = rows("inbox", "pk = 'TO#{profile.handle}'");
    let asking = policy(&["on_delete = { remove = ['handle'] }", &inbox]);
    let app = start(&format!("{asking}shared = 'never'"), json!([{"pk": "TO#wren", "sk": "1"}])).await;
    app.update("users ida", json!({"handle": "wren"})).await;
    changes(&app, "delete ida").await;
    app.change_policy(&asking).await;
    app.update("users max", json!({"handle": "wren"})).await;
    app.admin("max", "erase").await.expect(200);
    assert_eq!(app.snapshot().await.keys(), ["app TO#wren 1", "users ida"]);
}

#[tokio::test]
async fn a_prefix_leaves_the_folder_of_someone_whose_value_starts_with_it() {
    let app = start(&policy(&[&files("site", "prefix = '{profile.path}/'")]), json!([])).await;
    app.update("users ida", json!({"path": "shop"})).await;
    app.update("users max", json!({"path": "shop/max"})).await;
    app.put_file("media", "shop/max/index.html", "Max").await;
    assert_eq!(changes(&app, "erase ida").await, ["users ida"]);
}

#[tokio::test]
async fn a_row_that_has_the_id_is_found_though_the_other_value_of_its_condition_is_shared_or_missing() {
    let calls = "[datasets.calls]\ntable = 'app'\nscan = true\nwhere = { to = ['{user.id}', '{profile.phone}'] }\non_erase = 'delete'";
    let all = ["ida", "555", "max"].map(|to| json!({"pk": to, "sk": "1", "to": to}));
    let app = start(&policy(&[calls]), json!(all)).await;
    app.put_all("users", ["ida", "zoe"].map(|id| json!({"id": id, "phone": "555"}))).await;
    assert_eq!(changes(&app, "erase ida").await, ["app ida 1", "users ida"]);
    assert_eq!(changes(&app, "erase max").await, ["app max 1", "users max"]);
}

#[tokio::test]
async fn children_are_still_found_after_their_deleted_parents_dataset_is_renamed() {
    let before = policy(&[GARDENS, "on_delete = 'delete'"]);
    let renamed = before.replace("datasets.gardens", "datasets.plots").replace("{gardens.", "{plots.");
    for after in [renamed.clone(), renamed + "\nwhere = { owner = { exists = true } }"] {
        let app = start_with_gardens(&before).await;
        assert_eq!(changes(&app, "delete ida").await, ["gardens rose"]);
        app.change_policy(&after).await;
        assert_eq!(changes_in(&app, GRACE).await, ["beds rose 1", "users ida"]);
    }
}

#[tokio::test]
async fn late_children_are_still_found_after_a_rename_is_rolled_back() {
    let before = policy(&[GARDENS]);
    let app = start_with_gardens(&before).await;
    app.operate(&["delete", "ida"]).await;
    app.change_policy(&before.replace("datasets.gardens", "datasets.plots").replace("{gardens.", "{plots.")).await;
    assert_eq!(changes(&app, "erase ida").await, ["beds rose 1", "gardens rose", "users ida"]);
    app.change_policy(&before).await;
    app.put("beds", json!({"garden": "rose", "id": "late"})).await;
    assert_eq!(changes_in(&app, "2d").await, ["beds rose late"]);
}

#[tokio::test]
async fn a_rule_leaves_a_file_until_the_last_row_that_names_it_goes() {
    let rule = "[retention.scans]\ntable = 'app'\nfrom = 'at'\nkeep_for = '10d'\nthen = 'delete'\nfiles = [{ bucket = 'media', object = '{row.file}' }]";
    let named = [("a", "2026-01-01"), ("b", "2026-01-01"), ("c", START)]
        .map(|(pk, at)| json!({"pk": pk, "sk": "1", "at": at, "file": "f"}));
    let app = start(&policy(&[rule]), json!(named)).await;
    app.put_file("media", "f", "bytes").await;
    assert_eq!(changes_in(&app, "1d").await, ["app a 1", "app b 1"]);
    assert_has(&says(&app, "retention list", 0).await, "whose file another row names");
    assert_eq!(changes_in(&app, "11d").await, ["app c 1", "media f"]);
}

#[tokio::test]
async fn it_asks_by_key_where_it_can_and_otherwise_scans_once_for_a_whole_night() {
    let app = start_with_gardens(&policy(&[GARDENS, &rows("inbox", "pk = 'TO#{profile.handle}'")])).await;
    let scans = count_scans(&app).await;
    app.admin("ida", "erase").await.expect(200);
    assert_eq!((app.has("beds rose 1").await, scans.load(Ordering::Relaxed)), (false, 0));
    app.wait("2d").await;
    assert_eq!(scans.swap(0, Ordering::Relaxed), 4, "the second opinion reads each table");

    for id in ["a", "b", "c", "d", "e"] {
        app.put("users", json!({"id": id, "handle": id})).await;
        app.put("app", json!({"pk": format!("TO#{id}"), "sk": "1"})).await;
        app.admin(id, "delete").await.expect(200);
    }
    assert_eq!((changes_in(&app, GRACE).await.len(), scans.swap(0, Ordering::Relaxed)), (10, 1));
    app.wait("1d").await;
    assert_eq!(scans.load(Ordering::Relaxed), 4);
}

#[tokio::test]
async fn check_says_which_values_cost_a_scan_and_how_to_avoid_it() {
    let app = start(&policy(&[]), json!([])).await;
    let check = async |text: String| says(&app, &format!("check {}", app.write("other.toml", text)), 0).await;
    let by_handle = policy(&[GARDENS, &rows("inbox", "pk = 'TO#{profile.handle}'")]);
    let advice = check(by_handle.clone()).await;
    assert_eq!(advice.matches("warning").count(), 1, "{advice}");
    ["{profile.handle}, a run scans `users`", "an index on `handle`", "shared = \"never\""]
        .iter()
        .for_each(|part| assert_has(&advice, part));
    assert_lacks(&check(format!("{by_handle}shared = 'never'")).await, "warning");
    assert_lacks(
        &check(with(&by_handle, "indexes = { by_email", "indexes = { by_handle = ['handle'], by_email")).await,
        "warning",
    );
}

#[tokio::test]
async fn two_pairs_of_values_that_join_to_one_key_are_shared_either_way_round() {
    for (first, last) in [("ida", "max"), ("max", "ida")] {
        let app = start(
            &policy(&[&rows("cv", "pk = '{profile.given}-{profile.family}'")]),
            json!([{"pk": "mary-jo-lee", "sk": "1"}]),
        )
        .await;
        app.update("users ida", json!({"given": "mary-jo", "family": "lee"})).await;
        app.update("users max", json!({"given": "mary", "family": "jo-lee"})).await;
        assert_eq!(changes(&app, &format!("erase {first}")).await, [format!("users {first}")]);
        assert_eq!(
            changes(&app, &format!("erase {last}")).await,
            ["app mary-jo-lee 1".to_owned(), format!("users {last}")]
        );
    }
}

#[tokio::test]
async fn a_rule_neither_takes_nor_strands_a_file_whose_name_day_zero_has_masked() {
    let rule = "[retention.old]\ntable = 'app'\nfrom = 'at'\nkeep_for = '1d'\nthen = 'delete'\nfiles = { bucket = 'media', object = '{row.file}' }";
    let all = json!([
    {"pk": "ida", "sk": "young", "at": "2030-01-01", "file": "both"},
    {"pk": "ida", "sk": "old", "at": "2020-01-01", "file": "own"},
    {"pk": "max", "sk": "old", "at": "2020-01-01", "file": "both"},
    ]);
    let app = start(&policy(&[&rows("docs", "pk = '{user.id}'"), "on_delete.remove = ['file']", rule]), all).await;
    app.put_file("media", "both", "").await;
    app.put_file("media", "own", "").await;
    changes(&app, "delete ida").await;
    assert_eq!(changes_in(&app, "1d").await, ["app max old"]);
    changes(&app, "restore ida").await;
    assert_eq!(changes_in(&app, "1d").await, ["app ida old", "media own"]);
}
