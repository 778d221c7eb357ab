//! `session_url`: the app itself says who is signed in.

use super::*;

const TOKENS: &str = "issuer = \"https://auth.example.com\"\naudience = \"acme-notes\"\nsecret = \"${JWT_SECRET}\"";

/// The functions call `url` themselves, with no relay of the local stack's between.
async fn app_asking(url: &str) -> TestApp {
    let app = TestApp::demo().await;
    app.change_policy(&with(DEMO_POLICY, TOKENS, &format!("session_url = '{url}/me'"))).await;
    app
}

fn delete(app: &TestApp, origin: &str) -> reqwest::RequestBuilder {
    app.request(Method::POST, "/api/account/delete").header("origin", origin).json(&json!({"confirm": "DELETE"}))
}

#[tokio::test]
async fn the_app_gets_the_named_cookie_or_the_bearer_and_nothing_else() {
    let me = Proxy::answering(|_| (200, json!({"user": {"id": "ana"}}))).await;
    let app = app_asking(&me.url).await;
    let cookies = "tracker=1; session.0=a%2B; session_hint=2; session.1=b";
    send(delete(&app, "https://other.example.com").header("cookie", cookies)).await.refused(403, "bad_origin");
    send(delete(&app, "https://app.example.com").header("cookie", "tracker=1")).await.expect(401);
    assert_eq!(app.operate(&["status", "ana"]).await["state"], "active");
    send(delete(&app, "https://app.example.com").header("cookie", cookies).header("x-own", "1")).await.expect(200);
    let status = app.session("opaque").request(Method::GET, "/api/account/status?a=b").header("cookie", cookies);
    assert_eq!(send(status).await.expect(200).json()["state"], "deleted");

    let passed = |call: &Call| {
        let ours = |name: &str| matches!(name, "host" | "accept" | "user-agent");
        let headers = call.headers.iter().filter(|(name, _)| !ours(name.as_str()));
        format!("{} {:?}", call.line(), Vec::from_iter(headers))
    };
    assert_eq!(
        Vec::from_iter(me.calls()[1..].iter().map(passed)),
        [r#"GET /me [("cookie", "session.0=a%2B; session.1=b")]"#, r#"GET /me [("authorization", "Bearer opaque")]"#]
    );
}

#[tokio::test]
async fn signed_out_is_401_and_an_app_that_is_down_is_503() {
    let impersonated = json!({"user": {"id": "ana"}, "session": {"impersonatedBy": "kim"}});
    let cases = [
        (200, Value::Null, 401),
        (200, json!({}), 401),
        (200, json!({"user": {"id": "", "email": "ana@example.com"}}), 401),
        (200, impersonated, 401),
        (401, json!({"user": {"id": "ana"}}), 401),
        (404, Value::Null, 503),
        (429, Value::Null, 503),
        (500, Value::Null, 503),
    ];
    let replies = cases.clone();
    let me = Proxy::answering(move |call| {
        let (status, body, _) =
            &replies[call.headers["authorization"].to_str().unwrap()[7..].parse::<usize>().unwrap()];
        (*status, body.clone())
    })
    .await;
    let app = app_asking(&me.url).await;
    let before = app.snapshot().await;
    for (position, (.., expected)) in cases.into_iter().enumerate() {
        app.session(&position.to_string()).delete().await.expect(expected);
    }
    assert_eq!(app.snapshot().await, before);
}

#[tokio::test]
async fn null_behind_a_byte_order_mark_is_signed_out() {
    let url = serve(axum::Router::new().fallback(async || "\u{feff}null")).await;
    app_asking(&url).await.session("opaque").status().await.expect(401);
}

#[tokio::test]
async fn a_bad_reply_is_named_and_changes_nothing() {
    futures::future::join_all(bad_replies().await.map(async |(url, cause)| {
        let app = app_asking(&url).await;
        let before = (app.snapshot().await, app.state().await);
        assert_has(&app.session("opaque").delete().await.refused(503, "unavailable"), cause);
        assert_eq!((app.snapshot().await, app.state().await), before);
    }))
    .await;
}

#[tokio::test]
async fn the_local_stack_plays_an_app_that_is_elsewhere() {
    let app = TestApp::demo_with(TOKENS, "session_url = 'https://app.example.com/me'\nclaims = { id = 'pk' }").await;
    app.user("ana").await.delete().await.expect(200);
    assert_eq!([app.state_of("ana").await, app.state_of("ben").await], ["deleted", "active"]);
    app.session("made-up").status().await.expect(401);
}
