//! Decides which requests the console accepts. Every request passes through this guard, so no route can skip a check.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use aws_lc_rs::{constant_time, rand};
use axum::Form;
use axum::body::{Body, to_bytes};
use axum::extract::{FromRequest, Query, Request, State};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;

const LARGEST_FORM: usize = 64 * 1024;
const HEADERS: [(HeaderName, &str); 4] = [
    (header::CACHE_CONTROL, "no-store"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
];

pub struct Guard {
    port: u16,
    token: String,
    /// The CSRF token that every form carries. Browsers treat all ports of a host as one site, so a `SameSite` cookie
    /// is not enough.
    pub csrf: String,
}

#[derive(Deserialize)]
struct Entrance {
    token: String,
}

#[derive(Deserialize)]
struct Signed {
    csrf: String,
}

type Refused = (StatusCode, &'static str);

pub async fn admit(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let mut response = match guard.check(request).await {
        Ok(request) => {
            let cookie = format!("{}={}; HttpOnly; SameSite=Strict; Path=/", guard.cookie_name(), guard.token);
            ([(header::SET_COOKIE, cookie)], next.run(request).await).into_response()
        }
        Err(refused) => refused.into_response(),
    };
    response.headers_mut().extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

impl Guard {
    pub fn new(port: u16) -> Result<Self> {
        Ok(Self { port, token: secret()?, csrf: secret()? })
    }

    /// Returns the link that signs a browser in to the console.
    pub fn entrance(&self) -> String {
        format!("http://127.0.0.1:{}/?token={}", self.port, self.token)
    }

    /// Returns the cookie's name. The name includes the port, so that two consoles do not sign each other out.
    fn cookie_name(&self) -> String {
        format!("offramp_console_{}", self.port)
    }

    async fn check(&self, request: Request) -> Result<Request, Refused> {
        let (parts, body) = request.into_parts();
        let header = |name| parts.headers.get(name).map(|value| value.to_str().unwrap_or_default());
        // This stops DNS rebinding. A site can point its own name at 127.0.0.1, but `Host` still shows that name.
        let host = header(header::HOST).unwrap_or_default();
        if !["127.0.0.1", "localhost"].iter().any(|name| host == format!("{name}:{}", self.port)) {
            return Err((StatusCode::FORBIDDEN, "The console answers only to 127.0.0.1 and localhost."));
        }
        let in_link = Query::<Entrance>::try_from_uri(&parts.uri).ok().map(|query| query.0.token);
        let in_cookie = header(header::COOKIE).and_then(|it| offramp::web::token_in_cookies(it, &self.cookie_name()));
        if !in_link.iter().chain(&in_cookie).any(|token| is_same(token, &self.token)) {
            return Err((StatusCode::UNAUTHORIZED, "Open the link that `offramp console` printed."));
        }
        if matches!(parts.method, Method::GET | Method::HEAD) {
            return Ok(Request::from_parts(parts, body));
        }
        if header(header::ORIGIN).is_some_and(|origin| origin != format!("http://{host}")) {
            return Err((StatusCode::FORBIDDEN, "This form came from another site."));
        }

        let too_large = |_| (StatusCode::PAYLOAD_TOO_LARGE, "A form may hold at most 64 KiB.");
        let body = to_bytes(body, LARGEST_FORM).await.map_err(too_large)?;
        let copy = || Request::from_parts(parts.clone(), Body::from(body.clone()));
        match Form::<Signed>::from_request(copy(), &()).await {
            Ok(Form(form)) if is_same(&form.csrf, &self.csrf) => Ok(copy()),
            _ => Err((StatusCode::FORBIDDEN, "This form is not from this run of the console. Reload the page.")),
        }
    }
}

fn secret() -> Result<String> {
    let mut bytes = [0; 24];
    rand::fill(&mut bytes).map_err(|_| anyhow!("the system gave no random bytes"))?;
    Ok(hex::encode(bytes))
}

fn is_same(given: &str, secret: &str) -> bool {
    constant_time::verify_slices_are_equal(given.as_bytes(), secret.as_bytes()).is_ok()
}
