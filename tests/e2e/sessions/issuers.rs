//! Tokens as Better Auth, Clerk, WorkOS and Supabase issue them.

use super::*;

const AUDIENCE: &str = "audience = \"acme-notes\"";

/// The status with which a token of these claims is met.
async fn status(app: &TestApp, changes: Value) -> u16 {
    app.session(&Key::of(app).sign("", &claims(changes))).status().await.status
}

#[tokio::test]
async fn during_a_rotation_both_kinds_of_key_serve_and_neither_as_the_other() {
    let (ed, ana) = (Key::Ed(Ed25519KeyPair::generate().unwrap()), claims(json!({})));
    let published = Key::Hmac("published-by-mistake-in-the-key-set".into());
    let (_, app) = Issuer::in_place_of("cookie = \"session\"", vec![ed.jwk("d"), published.jwk("h")]).await;
    for token in [ed.sign("d", &ana), Key::of(&app).sign("", &ana)] {
        app.session(&token).status().await.expect(200);
    }
    let public_as_secret = Key::Hmac(ed.jwk("d")["x"].as_str().unwrap().to_owned());
    let stranger = Key::Ed(Ed25519KeyPair::generate().unwrap());
    for token in [public_as_secret.sign("d", &ana), published.sign("h", &ana), stranger.sign("d", &ana)] {
        app.session(&token).status().await.refused(401, "unauthenticated");
    }
}

#[tokio::test]
async fn a_clerk_token_is_known_by_its_party_and_restores_only_after_a_new_sign_in() {
    let app = TestApp::demo_with(AUDIENCE, "parties = ['https://app.example.com']").await;
    let clerk =
        |minutes: i64| json!({"aud": null, "azp": "https://app.example.com", "iat": NOW + 600, "fva": [minutes, -1]});
    for (claim, value) in [
        ("azp", json!("https://other.example.com")),
        ("azp", Value::Null),
        ("sts", json!("pending")),
        ("act", json!({"sub": "kim"})),
    ] {
        let mut token = clerk(0);
        token[claim] = value;
        assert_eq!(status(&app, token).await, 401, "{claim}");
    }
    app.user("ana").await.delete().await.expect(200);
    app.wait("10m").await;
    let signed_in = |minutes| app.session(&Key::of(&app).sign("", &claims(clerk(minutes))));
    signed_in(10).restore().await.refused(403, "sign_in_required");
    signed_in(2).restore().await.expect(200);
}

#[tokio::test]
async fn a_third_partys_token_and_an_impersonation_count_only_if_the_policy_lists_that_client() {
    let app = TestApp::demo_with(AUDIENCE, &format!("{AUDIENCE}\nclients = ['mobile']")).await;
    let unlisted = TestApp::demo().await;
    for (client, listed) in [("mobile", 200), ("other", 401)] {
        for token in [json!({"client_id": client}), json!({"act": {"sub": client}})] {
            assert_eq!([status(&app, token.clone()).await, status(&unlisted, token).await], [listed, 401]);
        }
    }
}

#[tokio::test]
async fn enrolling_a_second_factor_is_no_new_sign_in() {
    let app = TestApp::demo().await;
    app.user("ana").await.delete().await.expect(200);
    app.wait("10m").await;
    let amr = json!([{"method": "totp", "timestamp": NOW + 600}, {"method": "password", "timestamp": NOW - 60}]);
    let token = Key::of(&app).sign("", &claims(json!({"amr": amr})));
    app.session(&token).restore().await.refused(403, "sign_in_required");
}

#[tokio::test]
async fn claims_say_where_a_token_has_the_user() {
    let paths =
        "claims = { id = 'https://acme.example/user', email_verified = 'emailVerified', signed_in_at = 'session.at' }";
    let app = TestApp::demo_with(AUDIENCE, &format!("{AUDIENCE}\n{paths}")).await;
    assert_eq!(status(&app, json!({})).await, 401);
    app.put("app", json!({"pk": "USER#7", "sk": "PROFILE"})).await;
    let seven = json!({"https://acme.example/user": 7, "email": "seven@example.com", "emailVerified": true,
                       "session": {"at": "2026-06-01T14:22:30Z"}});
    let session = app.session(&Key::of(&app).sign("", &claims(seven)));
    session.delete().await.expect(200);
    assert_eq!((app.state_of("ana").await.as_str(), app.mail_to("seven@example.com").len()), ("active", 1));
    app.wait("1m").await;
    session.restore().await.expect(200);
}

#[tokio::test]
async fn a_cognito_access_token_names_its_client_in_place_of_an_audience() {
    let app = TestApp::demo().await;
    for (client, expected) in [("acme-notes", 200), ("other", 401)] {
        assert_eq!(status(&app, json!({"aud": null, "token_use": "access", "client_id": client})).await, expected);
    }
}
