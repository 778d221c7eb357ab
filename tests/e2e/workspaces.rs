//! A second kind of subject, and its owners.

use offramp_tests::*;

const STUDIO: &str = "/api/subjects/workspace/studio";

/// As Ben, who is Studio's only owner, unless another user is named.
async fn act(app: &TestApp, user: &str, action: &str) -> Reply {
    app.user(user).await.post(&format!("{STUDIO}/{action}"), json!({"confirm": "DELETE"})).await
}

async fn state(app: &TestApp) -> Value {
    app.operate(&["status", "workspace:studio"]).await["state"].clone()
}

#[tokio::test]
async fn only_an_owner_reaches_a_workspace_and_a_stranger_cannot_tell_whether_it_exists() {
    let app = example("workspace").start().await;
    let before = app.snapshot().await;
    for user in ["ana", "cho"] {
        for action in ["delete", "restore", "erase"] {
            act(&app, user, action).await.refused(403, "forbidden");
        }
        for page in ["status", "export"] {
            app.user(user).await.get(&format!("{STUDIO}/{page}")).await.refused(403, "forbidden");
        }
    }
    let cho = app.user("cho").await;
    assert_eq!(
        cho.get("/api/subjects/workspace/nowhere/status").await.text,
        cho.get(&format!("{STUDIO}/status")).await.text
    );
    assert!(matches!(cho.post("/api/subjects/user/ana/delete", cho.confirmation()).await.status, 403 | 404));
    cho.get("/api/subjects/team/studio/status").await.refused(404, "not_found");
    app.post(&format!("{STUDIO}/delete"), cho.confirmation()).await.refused(401, "unauthenticated");
    app.user("ben").await.post(&format!("{STUDIO}/delete"), json!({})).await.refused(400, "unconfirmed");
    assert_eq!((app.snapshot().await, app.mail().len()), (before, 0));
}

#[tokio::test]
async fn an_owner_deletes_with_the_same_grace_and_restores_by_link_or_by_session() {
    let app = example("workspace").start().await;
    let before = app.snapshot().await;
    let answer = act(&app, "ben", "delete").await.expect(200).json();
    assert_eq!([&answer["restore_by"], &answer["purge_at"]], ["2026-06-15T14:22:00Z", "2026-06-16T03:17:00Z"]);
    assert_eq!(before.changed_in(&app.snapshot().await), ["content WS#studio WORKSPACE"]);
    assert_eq!(app.user("ben").await.get(&format!("{STUDIO}/status")).await.json()["state"], "deleted");
    assert_has(&app.last_mail("ben@example.org").subject, "workspace");
    assert!(app.vendors().calls().is_empty(), "the processors serve users");

    app.press(&app.link("ben@example.org", "restore")).await.expect(200);
    assert_eq!(app.snapshot().await, before);
    act(&app, "ben", "delete").await.expect(200);
    act(&app, "ben", "restore").await.expect(200);
    assert_eq!(app.snapshot().await, before);
    app.wait("30d").await;
    assert_eq!(state(&app).await, "active");
}

#[tokio::test]
async fn an_owner_exports_a_workspace_and_erases_it_by_the_mailed_link() {
    let app = example("workspace").start().await;
    let before = app.snapshot().await;
    let export = app.user("ben").await.get(&format!("{STUDIO}/export")).await.expect(200).text;
    assert_has(&export, "Draft the spring catalogue");
    assert_lacks(&export, "Renew the lease");
    assert_lacks(&export, "three themes");

    act(&app, "ben", "erase").await.expect(202);
    assert_eq!(app.snapshot().await, before);
    app.press(&app.link("ben@example.org", "erase")).await.expect(200);
    let after = app.snapshot().await;
    assert_eq!((state(&app).await, after.mentioning("WS#studio\"").len()), (json!("erased"), 0));
    assert_eq!(after.mentioning("WS#studio2"), before.mentioning("WS#studio2"));
    assert_eq!(app.state_of("ben").await, "active");
}

#[tokio::test]
async fn the_sole_owner_is_told_the_ways_out_and_each_of_them_works() {
    for way_out in ["transfer", "delete the workspace", "the others leave"] {
        let app = example("workspace").start().await;
        let before = app.snapshot().await;
        let detail = app.user("ben").await.delete().await.refused(409, "sole_owner");
        for named in ["workspace studio", "Transfer ownership", "delete it"] {
            assert_has(&detail, named);
        }
        assert_eq!((app.snapshot().await, app.vendors().calls().len()), (before, 0));

        match way_out {
            "transfer" => app.update("content WS#studio MEMBER#m-2", json!({"role": "owner"})).await,
            "delete the workspace" => drop(act(&app, "ben", "delete").await.expect(200)),
            _ => drop(app.user("ana").await.delete().await.expect(200)),
        }
        app.user("ben").await.delete().await.expect(200);
    }
}

#[tokio::test]
async fn an_owner_who_is_leaving_does_not_count_as_the_other_owner() {
    let app = example("workspace").start().await;
    app.update("content WS#studio MEMBER#m-2", json!({"role": "owner"})).await;
    app.put("content", json!({"pk": "WS#studio", "sk": "MEMBER#m-5", "userId": "cho", "role": "member"})).await;
    app.user("ana").await.delete().await.expect(200);
    act(&app, "ana", "delete").await.refused(403, "account_deleted");
    app.user("ben").await.delete().await.refused(409, "sole_owner");
}

#[tokio::test]
async fn the_sole_owners_erasure_goes_ahead_and_the_operator_is_told() {
    let app = example("workspace").start().await;
    app.user("ben").await.erase().await.expect(202);
    app.press(&app.link("ben@example.org", "erase")).await.expect(200);
    let status = app.operate(&["status", "ben"]).await;
    assert_eq!((&status["state"], &status["notes"][0]["note"]), (&json!("erased"), &json!("sole_owner")));
    app.wait("2d").await;
    assert_eq!(state(&app).await, "active", "Ana is still in it");
}

#[tokio::test]
async fn an_empty_workspace_is_deleted_at_night_unless_it_is_held_and_an_operator_can_restore_it() {
    let app = example("workspace").start().await;
    app.remove("content WS#studio MEMBER#m-1").await;
    app.remove("content WS#studio MEMBER#m-2").await;
    app.operate(&["hold", "add", "workspace:studio", "--reason", "Audit"]).await;
    app.wait("1d").await;
    assert_eq!(state(&app).await, "active");

    app.operate(&["hold", "lift", "workspace:studio"]).await;
    assert_eq!(app.changes_until("2026-06-03T03:17:00Z").await, ["content WS#studio WORKSPACE"]);
    assert_eq!(column(&app.events("workspace:studio", "account_soft_deleted").await, "actor"), ["schedule"]);
    app.operate(&["restore", "workspace:studio"]).await;
    assert_eq!(state(&app).await, "active");
}

#[tokio::test]
async fn a_user_and_a_workspace_with_the_same_id_are_two_subjects() {
    let app = example("workspace").start().await;
    app.put("users", json!({"id": "studio", "email": "studio@example.org", "emailVerified": true})).await;
    let before = app.snapshot().await;
    app.operate(&["erase", "studio"]).await;
    assert_eq!(before.changed_in(&app.snapshot().await), ["users studio"]);
    assert_eq!(state(&app).await, "active");
}

#[tokio::test]
async fn a_mistyped_member_attribute_does_not_make_every_workspace_look_empty() {
    let app = example_with("workspace", r#"user = "userId""#, r#"user = "user_id""#).start().await;
    app.wait("1d").await;
    assert_eq!(state(&app).await, "active");
}
