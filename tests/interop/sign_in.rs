//! Sessions of a real Better Auth server and of a real Auth.js one, with `[auth]` as `docs/sign-in.md` gives it.

use offramp::time::rfc3339;
use offramp_tests::*;
use reqwest::Method;

use crate::servers::Server;

/// In place of the example's `sessions`, Better Auth has tables of its own.
const BETTER_AUTH_TABLES: &str = r#"
[tables.session]
database = "main"
key = ["id"]

[tables.account]
database = "main"
key = ["id"]

[datasets.better_auth_sessions]
table = "session"
find = { userId = "{user.id}" }
on_delete = "delete"
on_erase = "delete"

[datasets.better_auth_accounts]
table = "account"
find = { userId = "{user.id}" }
on_erase = "delete"
"#;

fn with_auth(policy: &str, auth: &str) -> String {
    let (before, rest) = policy.split_once("[auth]").unwrap();
    format!("{before}[auth]\n{auth}\n{}", &rest[rest.find("\n[").unwrap()..])
}

fn cookie_in(reply: &Reply) -> String {
    let cookies = reply.headers.get_all("set-cookie").iter().filter_map(|it| it.to_str().ok()?.split(';').next());
    Vec::from_iter(cookies).join("; ")
}

async fn with_cookie(app: &TestApp, cookie: &str, action: &str) -> Reply {
    let request = app.request(Method::POST, &format!("/api/account/{action}")).header("cookie", cookie);
    send(request.header("origin", &app.stack.policy().app.origins[0]).json(&json!({"confirm": "DELETE"}))).await
}

/// Sessions carry the real time, and the stack's clock stands still.
async fn catch_up(app: &TestApp) {
    tokio::time::sleep(std::time::Duration::from_millis(1100)).await;
    app.travel(&rfc3339(chrono::Utc::now())).await;
}

#[tokio::test]
async fn a_better_auth_user_deletes_signs_in_again_restores_deletes_and_is_purged() {
    let app = Store::Postgres.example("workspace").now(&rfc3339(chrono::Utc::now())).start().await;
    app.sql(r#"ALTER TABLE users ALTER "isActive" SET DEFAULT true"#).await;
    let server = Server::node("better-auth-server.mjs", app.var(DATABASE_URL)).await;
    let route = |path: &str| format!("{}/api/auth/{path}", server.url);
    let enter = async |way: &str, name: &str| {
        let body = json!({"name": name, "email": format!("{name}@example.net"), "password": "a long password"});
        send(client().post(route(way)).header("origin", &server.url).json(&body)).await
    };
    let deploy = async |auth: String| {
        let policy = with_auth(&Store::Postgres.example_file("workspace", "policy.toml"), &auth);
        app.change_policy(&format!("{policy}{BETTER_AUTH_TABLES}")).await;
    };
    let (ida, max) = (enter("sign-up/email", "ida").await.expect(200), enter("sign-up/email", "max").await.expect(200));
    let [id, bystander] = [&ida, &max].map(|reply| reply.json()["user"]["id"].as_str().unwrap().to_owned());
    app.sql(&format!(
        "INSERT INTO members SELECT 'm-ida', \"workspaceId\", '{id}', 'member', 'Ida' FROM members WHERE id = 'm-2'"
    ))
    .await;
    let byline = async || app.sql("SELECT name FROM members WHERE id = 'm-ida'").await;
    let rows = async |id: &str| {
        let all = ["users", "session", "account", "members"]
            .map(|table| format!("SELECT t::text FROM {table} t WHERE t::text LIKE '%{id}%'"));
        app.sql(&all.join(";")).await
    };
    let before = rows(&bystander).await;
    assert_eq!((rows(&id).await.len(), before.len()), (4, 3));

    deploy(format!("issuer = '{0}'\naudience = '{0}'\njwks_url = '{1}'", server.url, route("jwks"))).await;
    let token = send(client().get(route("token")).header("cookie", cookie_in(&ida))).await.expect(200).json();
    assert_eq!(app.session(token["token"].as_str().unwrap()).status().await.expect(200).json()["state"], "active");

    deploy(format!(
        "session_url = '{}'\ncookie = 'better-auth.session_token'",
        route("get-session?disableCookieCache=true")
    ))
    .await;
    catch_up(&app).await;
    with_cookie(&app, &cookie_in(&ida), "delete").await.expect(200);
    assert_eq!(byline().await, ["Former Member"]);
    assert_eq!(send(client().get(route("get-session")).header("cookie", cookie_in(&ida))).await.text, "null");
    with_cookie(&app, &cookie_in(&ida), "restore").await.expect(401);

    tokio::time::sleep(std::time::Duration::from_millis(1100)).await;
    let again = cookie_in(&enter("sign-in/email", "ida").await.expect(200));
    catch_up(&app).await;
    with_cookie(&app, &again, "restore").await.expect(200);
    assert_eq!(byline().await, ["Ida"]);
    with_cookie(&app, &again, "delete").await.expect(200);
    app.wait("15d").await;
    assert_eq!((rows(&id).await.len(), rows(&bystander).await), (0, before));
    assert_eq!(byline().await, ["Former Member"]);
    enter("sign-in/email", "ida").await.expect(401);
}

#[tokio::test]
async fn an_auth_js_cookie_deletes_and_only_a_newer_one_restores() {
    let server = Server::node("authjs-server.mjs", "only-this-test-ever-encrypts-with-this-secret").await;
    let auth = format!(
        "session_url = '{}/api/auth/session'\ncookie = 'authjs.session-token'\nclaims = {{ signed_in_at = 'signedInAt' }}",
        server.url
    );
    let app =
        TestApp::builder().policy(&with_auth(DEMO_POLICY, &auth)).data(DEMO_DATA).now(&rfc3339(chrono::Utc::now()));
    let app = app.start().await;
    let sign_in = async || {
        cookie_in(
            &send(client().post(format!("{}/api/auth/callback/credentials", server.url)).form(&[("id", "ana")])).await,
        )
    };
    with_cookie(&app, "authjs.session-token=made-up", "delete").await.expect(401);
    let old = sign_in().await;
    catch_up(&app).await;
    with_cookie(&app, &old, "delete").await.expect(200);
    assert_eq!([app.state_of("ana").await, app.state_of("ben").await], ["deleted", "active"]);
    catch_up(&app).await;
    with_cookie(&app, &old, "restore").await.refused(403, "sign_in_required");
    with_cookie(&app, &sign_in().await, "restore").await.expect(200);
}
