//! Who is let in: JWTs of each algorithm, as a bearer or in a cookie, and the operator.

mod asking;
mod issuers;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RsaKeyPair};
use axum::routing::get;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use offramp_tests::*;
use reqwest::Method;

/// 2026-06-01 14:22:00 UTC.
const NOW: i64 = 1_780_323_720;

/// Signs by hand, so that the library which checks a token has no part in making it.
enum Key {
    Hmac(String),
    Rsa(RsaKeyPair),
    Ec(EcdsaKeyPair),
    Ed(Ed25519KeyPair),
}

impl Key {
    fn rsa() -> Self {
        Self::Rsa(RsaKeyPair::generate(aws_lc_rs::rsa::KeySize::Rsa2048).unwrap())
    }

    fn ec() -> Self {
        Self::Ec(EcdsaKeyPair::generate(&signature::ECDSA_P256_SHA256_FIXED_SIGNING).unwrap())
    }

    fn of(app: &TestApp) -> Self {
        Self::Hmac(app.var("JWT_SECRET").to_owned())
    }

    fn algorithm(&self) -> &'static str {
        match self {
            Self::Hmac(_) => "HS256",
            Self::Rsa(_) => "RS256",
            Self::Ec(_) => "ES256",
            Self::Ed(_) => "EdDSA",
        }
    }

    fn jwk(&self, id: &str) -> Value {
        match self {
            Self::Hmac(secret) => json!({"kid": id, "kty": "oct", "alg": "HS256", "k": BASE64.encode(secret)}),
            Self::Rsa(pair) => {
                let n = BASE64.encode(pair.public_key().modulus().big_endian_without_leading_zero());
                json!({"kid": id, "kty": "RSA", "alg": "RS256", "use": "sig", "n": n, "e": "AQAB"})
            }
            Self::Ed(pair) => json!({"kid": id, "kty": "OKP", "crv": "Ed25519", "x": BASE64.encode(pair.public_key())}),
            Self::Ec(pair) => {
                let (x, y) = pair.public_key().as_ref()[1..].split_at(32);
                json!({"kid": id, "kty": "EC", "crv": "P-256", "x": BASE64.encode(x), "y": BASE64.encode(y)})
            }
        }
    }

    fn sign(&self, id: &str, claims: &Value) -> String {
        let signed = unsigned(json!({"alg": self.algorithm(), "typ": "JWT", "kid": id}), claims);
        let signature = match self {
            Self::Hmac(secret) => {
                let key = aws_lc_rs::hmac::Key::new(aws_lc_rs::hmac::HMAC_SHA256, secret.as_bytes());
                aws_lc_rs::hmac::sign(&key, signed.as_bytes()).as_ref().to_vec()
            }
            Self::Rsa(pair) => {
                let mut bytes = vec![0; pair.public_modulus_len()];
                pair.sign(&signature::RSA_PKCS1_SHA256, &SystemRandom::new(), signed.as_bytes(), &mut bytes).unwrap();
                bytes
            }
            Self::Ed(pair) => pair.sign(signed.as_bytes()).as_ref().to_vec(),
            Self::Ec(pair) => pair.sign(&SystemRandom::new(), signed.as_bytes()).unwrap().as_ref().to_vec(),
        };
        format!("{signed}.{}", BASE64.encode(signature))
    }
}

fn unsigned(header: Value, claims: &Value) -> String {
    format!("{}.{}", BASE64.encode(header.to_string()), BASE64.encode(claims.to_string()))
}

/// Ana's claims, with some changed. `null` takes one out.
fn claims(changes: Value) -> Value {
    let mut claims =
        json!({"iss": "https://auth.example.com", "aud": "acme-notes", "sub": "ana", "iat": NOW, "exp": NOW + 3600});
    let all = claims.as_object_mut().unwrap();
    all.extend(changes.as_object().unwrap().clone());
    all.retain(|_, value| !value.is_null());
    claims
}

/// The app's own sign-in service.
#[derive(Clone, Default)]
struct Issuer {
    keys: Arc<Mutex<Vec<Value>>>,
    fetches: Arc<AtomicUsize>,
}

impl Issuer {
    async fn with_app(keys: Vec<Value>) -> (Self, TestApp) {
        Self::in_place_of("secret = \"${JWT_SECRET}\"", keys).await
    }

    async fn in_place_of(passage: &str, keys: Vec<Value>) -> (Self, TestApp) {
        let issuer = Self { keys: Arc::new(Mutex::new(keys)), ..Self::default() };
        let served = issuer.clone();
        let jwks = async move || {
            served.fetches.fetch_add(1, Ordering::SeqCst);
            axum::Json(json!({"keys": *served.keys.lock().unwrap()}))
        };
        let url = serve(axum::Router::new().route("/jwks", get(jwks))).await;
        (issuer, TestApp::demo_with(passage, &format!("jwks_url = \"{url}/jwks\"")).await)
    }
}

#[tokio::test]
async fn a_bad_token_gets_401_and_changes_nothing() {
    let app = TestApp::demo().await;
    let (key, before, state) = (Key::of(&app), app.snapshot().await, app.state().await);
    let good = key.sign("", &claims(json!({})));
    let mut tokens = vec![
        "nonsense".to_owned(),
        "a.b.c".to_owned(),
        good[..good.len() - 4].to_owned(),
        Key::Hmac("another-secret-of-at-least-32-bytes".into()).sign("", &claims(json!({}))),
        Key::ec().sign("", &claims(json!({}))),
        unsigned(json!({"alg": "none"}), &claims(json!({}))) + ".",
    ];
    let wrong = [
        json!({"exp": NOW - 3600}),
        json!({"exp": null}),
        json!({"nbf": NOW + 3600}),
        json!({"iss": "https://other.example.com"}),
        json!({"iss": null}),
        json!({"aud": "other"}),
        json!({"aud": null}),
        json!({"sub": null}),
        json!({"sub": ""}),
    ];
    tokens.extend(wrong.map(|changes| key.sign("", &claims(changes))));
    for token in &tokens {
        let session = app.session(token);
        for reply in [session.delete().await, session.export().await, session.erase().await, session.restore().await] {
            assert_eq!(reply.status, 401, "{token}");
            assert_lacks(&reply.refused(401, "unauthenticated"), token);
        }
    }
    app.post("/api/account/delete", json!({"confirm": "DELETE"})).await.refused(401, "unauthenticated");
    assert_eq!((app.snapshot().await, app.state().await, app.mail()), (before, state, vec![]));
    app.session(&good).delete().await.expect(200);
}

#[tokio::test]
async fn a_session_ends_when_it_expires_and_may_name_several_audiences() {
    let app = TestApp::demo().await;
    let session = app.session(&Key::of(&app).sign("", &claims(json!({"aud": ["billing", "acme-notes"]}))));
    session.status().await.expect(200);
    app.wait("2h").await;
    session.status().await.refused(401, "unauthenticated");
}

#[tokio::test]
async fn rs256_and_es256_sessions_are_checked_against_the_issuers_keys() {
    let (rsa, ec, shared) = (Key::rsa(), Key::ec(), Key::Hmac("published-by-mistake-in-the-key-set".into()));
    let unknown_kind = json!({"kid": "new", "kty": "future"});
    let (_, app) = Issuer::with_app(vec![unknown_kind, rsa.jwk("r"), ec.jwk("e"), shared.jwk("h")]).await;
    let ana = claims(json!({}));
    for token in [rsa.sign("r", &ana), ec.sign("e", &ana)] {
        assert_eq!(app.session(&token).status().await.expect(200).json()["state"], "active");
    }
    for token in [rsa.sign("e", &ana), Key::ec().sign("e", &ana), shared.sign("h", &ana), shared.sign("r", &ana)] {
        app.session(&token).status().await.refused(401, "unauthenticated");
    }
}

#[tokio::test]
async fn keys_are_fetched_again_for_an_unknown_one_at_most_once_a_minute_and_a_withdrawn_one_expires() {
    let (old, new) = (Key::ec(), Key::ec());
    let (issuer, app) = Issuer::with_app(vec![old.jwk("old")]).await;
    let ana = claims(json!({"exp": NOW + 900_000}));
    app.session(&old.sign("old", &ana)).status().await.expect(200);
    for id in ["a", "b", "c"] {
        app.session(&new.sign(id, &ana)).status().await.expect(401);
    }
    assert_eq!(issuer.fetches.load(Ordering::SeqCst), 1);

    issuer.keys.lock().unwrap().push(new.jwk("new"));
    app.wait("61s").await;
    app.session(&new.sign("new", &ana)).status().await.expect(200);
    issuer.keys.lock().unwrap().remove(0);
    app.wait("1d").await;
    app.session(&old.sign("old", &ana)).status().await.expect(401);
}

#[tokio::test]
async fn while_the_issuer_is_down_known_keys_serve_for_an_hour_and_then_nobody_is_let_in() {
    let (key, is_down) = (Key::ec(), Arc::new(AtomicBool::new(false)));
    let (_, app) = Issuer::with_app(vec![key.jwk("k")]).await;
    // The stack relays the issuer's keys and would hide its outage, so the relay is what fails.
    let (gateway, outage) = (app.stack.url(), is_down.clone());
    let judge = move |_| {
        std::future::ready(if outage.load(Ordering::SeqCst) { Verdict::Refuse("Down") } else { Verdict::Pass })
    };
    let relay = Proxy::start(gateway, judge).await;
    let policy = std::fs::read_to_string(app.var("OFFRAMP_POLICY")).unwrap();
    let policy = with(&policy, &format!("{gateway}/_dev/jwks"), &format!("{}/_dev/jwks", relay.url));
    app.stack.redeploy([("OFFRAMP_POLICY", app.write("relayed.toml", policy).as_str())]).await.unwrap();
    let token = key.sign("k", &claims(json!({"exp": NOW + 900_000})));
    app.session(&token).status().await.expect(200);

    is_down.store(true, Ordering::SeqCst);
    app.wait("1800s").await;
    app.session(&token).status().await.expect(200);
    assert_eq!(relay.calls().len(), 2);
    app.wait("1800s").await;
    app.session(&token).status().await.refused(503, "unavailable");

    is_down.store(false, Ordering::SeqCst);
    app.session(&token).status().await.expect(200);
}

#[tokio::test]
async fn a_cookie_may_hold_the_token_or_a_supabase_session_whole_or_split() {
    let app = TestApp::demo().await;
    let token = app.user("ana").await.token;
    let session = json!({"access_token": token, "user": {"id": "ben", "bio": "x".repeat(4000)}}).to_string();
    let encoded = format!("base64-{}", BASE64.encode(&session));
    let (first, second) = encoded.split_at(3180);
    let plain = json!({"access_token": token}).to_string().replace('"', "%22").replace('{', "%7B").replace('}', "%7D");
    for cookie in [
        format!("theme=dark; session={token}"),
        format!("session={encoded}"),
        format!("session.1={second}; other=1; session.0={first}"),
        format!("session={plain}"),
    ] {
        let export = send(app.request(Method::GET, "/api/account/export").header("cookie", cookie)).await;
        assert_eq!(export.expect(200).json()["datasets"]["profile"][0]["id"], "ana");
        app.wait("2h").await;
    }
    for cookie in [format!("not_session={token}"), format!("session.0={first}"), "session=base64-%%%".to_owned()] {
        send(app.request(Method::GET, "/api/account/status").header("cookie", cookie))
            .await
            .refused(401, "unauthenticated");
    }
}

#[tokio::test]
async fn with_a_cookie_a_post_must_be_json_and_from_a_listed_origin() {
    let app = TestApp::demo().await;
    let cookie = format!("session={}", app.user("ana").await.token);
    let delete = |content_type: &str, origin: &str| {
        let request = app.request(Method::POST, "/api/account/delete").header("cookie", &cookie);
        send(request.header("content-type", content_type).header("origin", origin).body(r#"{"confirm": "DELETE"}"#))
    };
    for origin in
        ["https://other.example.com", "https://app.example.com.other.example", "http://app.example.com", "null"]
    {
        delete("application/json", origin).await.refused(403, "bad_origin");
    }
    for content_type in ["text/plain", "text/plain; application/json", "application/x-www-form-urlencoded"] {
        delete(content_type, "https://app.example.com").await.expect(403);
    }
    assert_eq!(app.state_of("ana").await, "active");
    delete("application/json; charset=utf-8", "https://app.example.com").await.expect(200);
}

#[tokio::test]
async fn a_session_from_before_the_deletion_can_neither_export_nor_restore_even_when_refreshed() {
    let app = TestApp::demo().await;
    let (key, old) = (Key::of(&app), app.user("ana").await);
    old.delete().await.expect(200);
    app.wait("10m").await;
    let refreshed = [json!({"iat": NOW + 600}), json!({"iat": NOW + 600, "auth_time": NOW - 5})];
    for session in refreshed.map(|changes| app.session(&key.sign("", &claims(changes)))).iter().chain([&old]) {
        session.export().await.refused(403, "account_deleted");
        session.restore().await.refused(403, "sign_in_required");
    }
    assert_eq!(app.state_of("ana").await, "deleted");

    let by_amr = claims(json!({"amr": [{"method": "password", "timestamp": NOW + 600}]}));
    app.session(&key.sign("", &by_amr)).restore().await.expect(200);
    assert_eq!(app.state_of("ana").await, "active");
}

#[tokio::test]
async fn admin_routes_are_for_iam_callers_only() {
    let app = TestApp::demo().await;
    let (before, user) = (app.snapshot().await, app.user("ana").await);
    let stranger = with(&offramp_local::operator_authorization(), offramp_local::ACCESS_KEY_ID, "SOMEONE");
    for action in ["delete", "restore", "erase", "export"] {
        let path = format!("/admin/subjects/ana/{action}");
        app.post(&path, json!({})).await.refused(403, "forbidden");
        user.post(&path, json!({})).await.refused(403, "forbidden");
        send(app.request(Method::POST, &path).header("authorization", &stranger)).await.refused(403, "forbidden");
    }
    assert_eq!(app.snapshot().await, before);

    app.admin("ana", "delete").await.expect(200);
    app.admin("ana", "restore").await.expect(200);
    let trail = app.cli(&["audit", "ana", "--json"]).await.expect(0).stdout;
    for recorded in ["account_soft_deleted", "account_restored", offramp_local::OPERATOR_ARN] {
        assert_has(&trail, recorded);
    }
}
