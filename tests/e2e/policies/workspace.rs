//! A team to-do app, where content outlives its author.

use offramp_tests::*;

const PURGE: &str = "2026-06-16T03:17:00Z";
const MEMBER_ROWS: [&str; 2] = ["content WS#garden MEMBER#m-3", "content WS#studio MEMBER#m-2"];

/// What is left of Ana once both stages are done.
fn assert_outlived(before: &Snapshot, after: &Snapshot) {
    let shell = json!({"id": "m-2", "workspaceId": "studio", "role": "member", "name": "Former Member"});
    let mut member = after.row(MEMBER_ROWS[1]);
    member.as_object_mut().unwrap().retain(|name, _| !["pk", "sk", "kind"].contains(&name.as_str()));
    assert_eq!(member, shell);
    for authored in ["content WS#studio TODO#t-1", "content WS#studio COMMENT#c-1"] {
        assert_eq!(after.row(authored), before.row(authored));
        assert_eq!(after.row(authored)["authorId"], shell["id"]);
    }
    assert_eq!(before.mentioning("credentials ana").len(), 3);
    assert_eq!(after.mentioning("\"ana\"").keys(), NOTHING);
    assert_eq!(after.mentioning("\"ben\""), before.mentioning("\"ben\""));
}

async fn day_zero_masks_the_member_whether_the_user_or_an_admin_deletes(store: Store) {
    for by_admin in [false, true] {
        let app = store.example("workspace").start().await;
        let before = app.snapshot().await;
        if by_admin { app.admin("ana", "delete").await } else { app.user("ana").await.delete().await }.expect(200);

        let after = app.snapshot().await;
        assert_eq!(before.changed_in(&after), [&MEMBER_ROWS[..], &["credentials ana SESSION#1", "users ana"]].concat());
        let user = after.row("users ana");
        assert_eq!((&user["deletedAt"], &user["isActive"]), (&json!(START), &json!(false)));
        for member in MEMBER_ROWS.map(|key| after.row(key)) {
            assert_eq!((&member["name"], member.get("avatarUrl")), (&json!("Former Member"), None));
        }
        assert!(!after.rows.contains_key("credentials ana SESSION#1"));
        assert_eq!(column(&app.vendors().records(Vendor::Loops), "id"), ["ben", "cho"]);
        assert_eq!(
            ["sub-ana", "sub-ben"].map(|id| app.at(Vendor::Polar, id)["status"].clone()),
            ["canceled", "active"]
        );
    }
}

async fn for_fourteen_days_the_user_can_sign_in_again_and_cancel(store: Store) {
    for (time, status) in [("2026-06-15T14:22:00Z", 200), ("2026-06-15T14:22:01Z", 410)] {
        let app = store.example("workspace").start().await;
        let (before, old_session) = (app.snapshot().await, app.user("ana").await);
        old_session.delete().await.expect(200);
        app.travel(time).await;
        assert_ne!(old_session.restore().await.status, 200);

        app.user("ana").await.restore().await.expect(status);
        let after = app.snapshot().await;
        for key in [MEMBER_ROWS[0], MEMBER_ROWS[1], "users ana"] {
            assert_eq!(after.row(key) == before.row(key), status == 200, "{key}");
        }
    }
}

async fn then_the_credentials_and_the_users_row_go_and_the_content_stays(store: Store) {
    let app = store.example("workspace").start().await;
    let before = app.snapshot().await;
    app.user("ana").await.delete().await.expect(200);
    let session = store
        .either(json!({"userId": "ana", "sk": "SESSION#9", "kind": "session"}), json!({"userId": "ana", "id": "9"}));
    app.put(store.either("credentials", "sessions"), session).await;
    app.travel("2026-06-16T03:16:59Z").await;
    assert!(app.has("credentials ana PASSKEY#1").await);

    app.travel(PURGE).await;
    assert_outlived(&before, &app.snapshot().await);
    assert_has(&app.last_mail("ana@example.org").text, "keeps the invoices");
}

async fn an_admin_does_both_stages_in_one_call(store: Store) {
    let app = store.example("workspace").start().await;
    let before = app.snapshot().await;
    assert_eq!(app.admin("ana", "erase").await.expect(200).json()["state"], "erased");
    assert_outlived(&before, &app.snapshot().await);
    assert!(app.at(Vendor::Loops, "ana").is_null());
    assert_eq!(app.at(Vendor::Polar, "sub-ana")["status"], "canceled");
}

async fn the_variant_keeps_the_users_row_with_placeholders_and_differs_in_nothing_else(store: Store) {
    let [usual, variant] = ["policy", "keep-user-row"].map(|name| example_file(&format!("workspace/{name}.toml")));
    let settings = |text: &str| -> Vec<String> {
        let sections = text.split("\n[").filter(|section| !section.starts_with("datasets.profile]"));
        sections
            .flat_map(str::lines)
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
            .map(String::from)
            .collect()
    };
    assert_eq!(settings(&usual), settings(&variant));

    let profile =
        |text: &str| text.split("\n\n").find(|section| section.starts_with("[datasets.profile]")).unwrap().to_owned();
    let variant = with(&store.example_file("workspace", "policy.toml"), &profile(&usual), &profile(&variant));
    let app = store.example("workspace").policy(&variant).start().await;
    let before = app.snapshot().await;
    app.user("ana").await.delete().await.expect(200);
    app.travel(PURGE).await;
    let user = app.snapshot().await.row("users ana");
    assert_eq!((&user["name"], user.get("image"), user.get("phone")), (&json!("Deleted User"), None, None));
    let uuid = user["email"].as_str().and_then(|it| it.strip_prefix("deleted-")?.strip_suffix("@deleted.invalid"));
    assert_eq!(uuid.unwrap().split('-').map(str::len).collect::<Vec<_>>(), [8, 4, 4, 4, 12]);
    assert!(user["emailHash"].is_string() && user["emailHash"] != before.row("users ana")["emailHash"]);
    assert_outlived(&before, &app.snapshot().await.not_mentioning("users ana"));
}

async fn sessions_sign_in_tokens_and_invitations_go_the_night_after_they_expire(store: Store) {
    let app = store.example("workspace").start().await;
    let timetable: [(&str, &[&str]); 5] = [
        ("2026-06-02", &["sign_in_tokens cho@example.org t-1"]),
        ("2026-06-28", &[]),
        ("2026-06-29", &["credentials ana SESSION#1"]),
        ("2026-07-10", &[]),
        ("2026-07-11", &["content WS#studio INVITATION#i-1"]),
    ];
    for (day, expected) in timetable {
        assert_eq!(app.changes_until(&format!("{day}T03:17:00Z")).await, expected, "by {day}");
    }
}

async fn everything_in_a_workspace_goes_when_its_owner_deletes_it(store: Store) {
    let app = store.example("workspace").start().await;
    app.user("ben").await.post("/api/subjects/workspace/studio/delete", json!({"confirm": "DELETE"})).await.expect(200);
    app.travel("2026-06-16T03:16:59Z").await;
    let before = app.snapshot().await;
    let parts = ["content WS#studio ", "content CHAT#ch-1", "local-attachments-bucket chats/ch-1"];
    let mut inside = before.keys();
    inside.retain(|key| parts.iter().any(|part| key.starts_with(part)));
    let kinds = "TODO COMMENT PROJECT LABEL FIELD WORKFLOW TEAM CYCLE SETTINGS COUNTER PRESENCE CHAT MESSAGE TOKEN ACTION ATTACHMENT";
    assert!(kinds.split(' ').all(|kind| inside.iter().any(|key| key.contains(&format!(" {kind}#")))));

    assert_eq!(app.changes_until(PURGE).await, inside);
    assert_eq!(app.snapshot().await.len(), before.len() - inside.len());
    assert_eq!(app.state_of("ben").await, "active");
}

async fn a_workspace_goes_too_once_its_last_member_is_gone(store: Store) {
    let app = store.example("workspace").start().await;
    let workspace = async |id: &str| app.operate(&["status", &format!("workspace:{id}")]).await["state"].clone();
    app.user("ana").await.delete().await.expect(200);
    app.travel("2026-06-15T03:17:00Z").await;
    assert_eq!(workspace("garden").await, "active", "its member may yet come back");

    app.travel(PURGE).await;
    app.travel("2026-06-17T03:17:00Z").await;
    assert_eq!([workspace("garden").await, workspace("studio").await], ["deleted", "active"]);
    let garden = [MEMBER_ROWS[0], "content WS#garden TODO#t-3", "content WS#garden WORKSPACE"];
    assert_eq!(app.changes_until("2026-07-02T03:17:00Z").await, garden);
    assert!(app.snapshot().await.mentioning("garden").is_empty());
}

async fn an_export_has_the_profile_own_todos_and_comments_memberships_and_chats(store: Store) {
    let app = store.example("workspace").start().await;
    let export = app.user("ana").await.export().await.expect(200);
    let datasets = &export.json()["datasets"];
    let ids = |dataset: &str| column(datasets[dataset].as_array().unwrap(), "id");
    assert_eq!([ids("profile"), ids("comments"), ids("chats")], [["ana"], ["c-1"], ["ch-1"]]);
    assert_eq!([ids("memberships"), ids("todos")], [["m-2", "m-3"], ["t-1", "t-3"]]);
    assert_has(&datasets["chat_contents"].to_string(), "Suggest three themes for spring.");
    for private in ["Book the photographer", "one-day shoot", "sample-token", "publicKey"] {
        assert_lacks(&export.text, private);
    }
}

on_both_stores!(
    day_zero_masks_the_member_whether_the_user_or_an_admin_deletes,
    for_fourteen_days_the_user_can_sign_in_again_and_cancel,
    then_the_credentials_and_the_users_row_go_and_the_content_stays,
    an_admin_does_both_stages_in_one_call,
    the_variant_keeps_the_users_row_with_placeholders_and_differs_in_nothing_else,
    sessions_sign_in_tokens_and_invitations_go_the_night_after_they_expire,
    everything_in_a_workspace_goes_when_its_owner_deletes_it,
    a_workspace_goes_too_once_its_last_member_is_gone,
    an_export_has_the_profile_own_todos_and_comments_memberships_and_chats,
);
