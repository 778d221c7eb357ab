//! Requests, as a user, an operator or a browser.

use std::sync::LazyLock;

use offramp::policy::Confirm;
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap};
use reqwest::{Client, Method, RequestBuilder};
use serde_json::{Value, json};

use crate::TestApp;

/// Follows no redirect. It keeps no connection, since each test has a runtime of its own.
pub fn client() -> &'static Client {
    static CLIENT: LazyLock<Client> = LazyLock::new(|| {
        let builder = Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        builder.pool_max_idle_per_host(0).build().expect("an HTTP client")
    });
    &CLIENT
}

pub async fn send(request: RequestBuilder) -> Reply {
    let response = request.send().await.expect("an answer");
    let (status, headers) = (response.status().as_u16(), response.headers().clone());
    let bytes = response.bytes().await.expect("the whole body").to_vec();
    Reply { status, headers, text: String::from_utf8_lossy(&bytes).into_owned(), bytes }
}

/// Serves a test's own routes on loopback until the test ends, and gives their base URL.
pub async fn serve(router: axum::Router) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.expect("a free port");
    let url = format!("http://{}", listener.local_addr().expect("its address"));
    tokio::spawn(axum::serve(listener, router).into_future());
    url
}

#[derive(Debug, Clone)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    pub bytes: Vec<u8>,
}

impl Reply {
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text);
        self
    }

    /// Asserts a problem document with this status and code, and gives its `detail`.
    #[track_caller]
    pub fn refused(self, status: u16, code: &str) -> String {
        let reply = self.expect(status);
        assert_eq!(reply.header("content-type"), "application/problem+json");
        let problem = reply.json();
        assert_eq!((&problem["code"], &problem["status"]), (&json!(code), &json!(status)), "{problem}");
        problem["detail"].as_str().expect("a detail").to_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|error| panic!("{error} in:\n{}", self.text))
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        let value = self.headers.get(name).unwrap_or_else(|| panic!("no {name} among {:?}", self.headers));
        value.to_str().expect("an ASCII header")
    }
}

impl TestApp {
    /// `target` is a path on the gateway, or a whole URL.
    pub fn request(&self, method: Method, target: &str) -> RequestBuilder {
        let base = if target.starts_with('/') { self.stack.url() } else { "" };
        client().request(method, format!("{base}{target}"))
    }

    pub async fn get(&self, target: &str) -> Reply {
        send(self.request(Method::GET, target)).await
    }

    pub async fn post(&self, target: &str, body: Value) -> Reply {
        send(self.request(Method::POST, target).json(&body)).await
    }

    /// Presses the button on a link's page, and lets the work that follows finish.
    pub async fn press(&self, link: &str) -> Reply {
        let form = self.request(Method::POST, link).header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        let reply = send(form.body("")).await;
        self.settle().await;
        reply
    }

    /// Fetches the export behind a mailed link.
    pub async fn download(&self, link: &str) -> Reply {
        self.get(self.press(link).await.expect(303).header("location")).await
    }

    /// `POST /admin/subjects/{id}/{action}`, as the operator.
    pub async fn admin(&self, id: &str, action: &str) -> Reply {
        let request = self.request(Method::POST, &format!("/admin/subjects/{id}/{action}"));
        send(request.header(AUTHORIZATION, offramp_local::operator_authorization())).await
    }

    /// Signs in now. The session carries no address.
    pub async fn user(&self, id: &str) -> Session<'_> {
        self.sign_in(json!({ "sub": id })).await
    }

    pub fn session(&self, token: &str) -> Session<'_> {
        Session { app: self, token: token.to_owned() }
    }

    /// `active`, `deleted`, `erased` and so on, as the user is told.
    pub async fn state_of(&self, id: &str) -> String {
        let status = self.user(id).await.status().await.expect(200).json();
        status["state"].as_str().expect("a state").to_owned()
    }

    async fn sign_in(&self, body: Value) -> Session<'_> {
        let answer = self.post("/_dev/token", body).await.expect(200).json();
        self.session(answer["token"].as_str().expect("a token"))
    }
}

pub struct Session<'a> {
    app: &'a TestApp,
    pub token: String,
}

impl Session<'_> {
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.app.request(method, path).bearer_auth(&self.token)
    }

    pub async fn get(&self, path: &str) -> Reply {
        send(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        send(self.request(Method::POST, path).json(&body)).await
    }

    pub async fn status(&self) -> Reply {
        self.get("/api/account/status").await
    }

    pub async fn export(&self) -> Reply {
        self.get("/api/account/export").await
    }

    pub async fn delete(&self) -> Reply {
        self.post("/api/account/delete", self.confirmation()).await
    }

    /// Only asks. Erasure starts when the mailed link is pressed.
    pub async fn erase(&self) -> Reply {
        self.post("/api/account/erase", self.confirmation()).await
    }

    pub async fn restore(&self) -> Reply {
        self.post("/api/account/restore", json!({})).await
    }

    /// The body that the policy asks for.
    pub fn confirmation(&self) -> Value {
        match self.app.stack.policy().deletion.confirm {
            Confirm::Flag => json!({ "confirm": true }),
            Confirm::Phrase | Confirm::Email => json!({ "confirm": "DELETE" }),
        }
    }
}
