//! Cognito and Supabase Auth.

use std::sync::{Arc, Mutex};

use offramp_tests::*;

use super::{answers, failure};
use crate::policies::{ANA, BEN};

#[tokio::test]
async fn locking_out_comes_before_anything_else_and_deleting_the_identity_after_everything() {
    let app = example("thirty-day").start().await;
    let (vendors, at_each_write) = (app.vendors().clone(), Arc::new(Mutex::new(Vec::new())));
    let seen = at_each_write.clone();
    app.intercept(DYNAMODB, move |call| {
        if call.writes() && ["users", "watches", "events"].iter().any(|table| call.mentions(&format!("\"{table}\""))) {
            seen.lock().unwrap().push(vendors.record(Vendor::Cognito, "ana"));
        }
        async { Verdict::Pass }
    })
    .await;
    app.admin("ana", "erase").await.expect(200);

    let mut identities = at_each_write.lock().unwrap().clone();
    identities.dedup();
    assert_eq!(identities, [Some(json!({"id": "ana", "enabled": false}))]);
    let mut changes: Vec<String> = app.vendors().calls().into_iter().map(|call| call.operation).collect();
    changes.retain(|operation| !matches!(operation.as_str(), "GET" | "AdminGetUser"));
    assert_eq!([&changes[0], &changes[changes.len() - 1]], ["AdminDisableUser", "AdminDeleteUser"]);
    assert_eq!(app.at(Vendor::Cognito, "ben")["enabled"], true);
}

#[tokio::test]
async fn day_zero_does_to_a_cognito_user_what_the_policy_says_and_erasure_always_deletes() {
    for (on_delete, expected) in [
        ("suspend", json!({"id": "ana", "enabled": false})),
        ("sign_out", json!({"id": "ana", "enabled": true, "signed_out_at": START})),
        ("keep", json!({"id": "ana", "enabled": true})),
        ("delete", Value::Null),
    ] {
        let app = example_with("thirty-day", "\"suspend\"", &format!("\"{on_delete}\"")).start().await;
        app.vendors().plan(Vendor::Cognito, "AdminDeleteUser", Mishap::Error(429));
        app.user("ana").await.delete().await.expect(200);
        assert_eq!(app.at(Vendor::Cognito, "ana"), expected);
        app.admin("ana", "erase").await.expect(200);
        assert!(app.at(Vendor::Cognito, "ana").is_null());
    }
}

#[tokio::test]
async fn a_federated_cognito_user_is_found_by_their_username() {
    let app = example("thirty-day").start().await;
    app.vendors().seed(Vendor::Cognito, [json!({"id": "dara", "username": "google_1042", "enabled": true})]);
    app.put("users", json!({"id": "dara"})).await;
    app.admin("dara", "delete").await.expect(200);
    assert_eq!(app.at(Vendor::Cognito, "dara")["enabled"], false);
    app.admin("dara", "restore").await.expect(200);
    assert_eq!(app.at(Vendor::Cognito, "dara")["enabled"], true);
    app.admin("dara", "erase").await.expect(200);
    assert_eq!(column(&app.vendors().records(Vendor::Cognito), "id"), ["ana", "ben", "cho"]);
}

#[tokio::test]
async fn an_identity_that_is_already_gone_counts_as_deleted() {
    for (policy, vendor, user, operation) in
        [("thirty-day", Vendor::Cognito, "ana", "AdminDeleteUser"), ("ninety-day", Vendor::Supabase, ANA, "DELETE")]
    {
        let app = example(policy).start().await;
        app.vendors().plan(vendor, operation, Mishap::AnswerLost);
        app.admin(user, "erase").await;
        app.wait("5m").await;
        assert_eq!(answers(&app, vendor, operation).len(), 2);
        assert_eq!(app.state_of(user).await, "erased");
    }
}

#[tokio::test]
async fn no_other_not_found_is_taken_for_that() {
    let app = example("thirty-day").start().await;
    app.stack.redeploy([("USER_POOL_ID", "us-east-1_mistyped")]).await.unwrap();
    app.admin("ana", "erase").await.expect(202);
    assert_has(&failure(&app, "ana", "identity").await.unwrap(), "ResourceNotFoundException");

    let app = example("immediate").start().await;
    app.put("profiles", json!({"id": "no-uuid"})).await;
    app.admin("no-uuid", "erase").await.expect(202);
    assert_has(&failure(&app, "no-uuid", "identity").await.unwrap(), "validation_failed");

    let wrong_path = format!("{}/rest/v1", app.var("SUPABASE_AUTH_URL"));
    app.stack.redeploy([("SUPABASE_AUTH_URL", wrong_path.as_str())]).await.unwrap();
    app.admin(ANA, "erase").await.expect(202);
    assert_has(&failure(&app, ANA, "identity").await.unwrap(), "404");
}

#[tokio::test]
async fn supabases_newer_form_of_error_is_understood_and_a_blocked_deletion_is_tried_again() {
    let app = example("ninety-day").start().await;
    let gone = Answer::new(404, json!({"code": "user_not_found", "message": "No such user."}));
    app.vendors().plan(Vendor::Supabase, "DELETE", Mishap::Answer(gone));
    app.admin(BEN, "erase").await.expect(200);

    app.vendors().plan(Vendor::Supabase, "DELETE", Mishap::Error(500));
    assert_eq!(app.admin(ANA, "erase").await.expect(202).json()["state"], "erasing");
    app.wait("5m").await;
    assert!(app.at(Vendor::Supabase, ANA).is_null(), "it is a hard deletion");
    assert_eq!(app.state_of(ANA).await, "erased");
}

#[tokio::test]
async fn deleting_and_restoring_lifts_no_ban_that_the_team_had_placed() {
    for on_delete in ["\"suspend\"", "\"keep\""] {
        let app = example_with("thirty-day", "\"suspend\"", on_delete).start().await;
        app.vendors().seed(Vendor::Cognito, [json!({"id": "spammer", "enabled": false})]);
        app.put("users", json!({"id": "spammer"})).await;
        app.admin("spammer", "delete").await.expect(200);
        app.admin("spammer", "restore").await.expect(200);
        assert_eq!(app.at(Vendor::Cognito, "spammer")["enabled"], false);
    }

    let (app, id) = (example("ninety-day").start().await, "3d904f85-a061-4e4c-8d74-8f51b2a3f004");
    let banned = json!({"id": id, "banned_until": "2026-07-01T00:00:00Z"});
    app.vendors().seed(Vendor::Supabase, [banned.clone()]);
    app.put("app", json!({"pk": format!("USER#{id}"), "sk": "PROFILE"})).await;
    app.vendors().plan(Vendor::Supabase, "PUT", Mishap::AnswerLost);
    app.admin(id, "delete").await.expect(202);
    app.wait("1d").await;
    assert!(app.at(Vendor::Supabase, id)["banned_until"].as_str() > Some("2100"), "the grace period outlasts that ban");
    app.admin(id, "restore").await.expect(200);
    assert_eq!(app.at(Vendor::Supabase, id), banned);
}

#[tokio::test]
async fn an_address_that_only_supabase_has_gets_mail_once_it_is_confirmed() {
    let (app, id) = (example("ninety-day").start().await, "3d904f85-a061-4e4c-8d74-8f51b2a3f00");
    for (last, confirmed_at, mails) in [(4, json!(START), 1), (5, Value::Null, 0)] {
        let (id, email) = (format!("{id}{last}"), format!("user{last}@example.org"));
        app.vendors().seed(Vendor::Supabase, [json!({"id": id, "email": email, "email_confirmed_at": confirmed_at})]);
        app.put("app", json!({"pk": format!("USER#{id}"), "sk": "PROFILE"})).await;
        app.user(&id).await.delete().await.expect(200);
        assert_eq!(app.mail_to(&email).len(), mails);
    }
}

#[tokio::test]
async fn a_foreign_key_that_blocks_supabase_is_named_and_its_row_is_not() {
    let (app, id) = (example("ninety-day").start().await, "3d904f85-a061-4e4c-8d74-8f51b2a3f004");
    app.vendors().seed(Vendor::Supabase, [json!({"id": id, "referenced_by": "orders"})]);
    app.put("app", json!({"pk": format!("USER#{id}"), "sk": "PROFILE"})).await;
    app.admin(id, "erase").await.expect(202);
    let error = failure(&app, id, "identity").await.unwrap();
    assert_has(&error, "on table \"orders\" still points at the user");
    assert_lacks(&error, id);
}
