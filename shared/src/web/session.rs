//! Finds out who is signed in: from the app's token, or by asking the app.

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, header};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::Value;

use super::cookie::{named_cookie, token_in_cookies};
use crate::app::Offramp;
use crate::base::{Error, Refusal, Result};
use crate::model::{SessionCheck, TokenRules};
use crate::outside::Reply;
use crate::rules::Order;
use crate::rules::session::{check_token, order_in, unauthenticated};

const LONGEST_TOKEN: usize = 16 * 1024;
/// The name of the call to the app's `session_url`. Failures of this call are shown to the caller, who would otherwise
/// look for the fault in Offramp.
pub const ASKING_THE_APP: &str = "Asking the app who is signed in";

/// Authenticates the request, and returns an order from the signed-in user about their own account.
pub async fn authenticate(app: &Offramp, request: &Parts) -> Result<Order> {
    let bearer = text(&request.headers, header::AUTHORIZATION).and_then(|value| {
        let (scheme, token) = value.trim().split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then(|| token.trim().to_owned())
    });
    let in_cookie = |find: fn(&str, &str) -> Option<String>| {
        let cookies = request.headers.get_all(header::COOKIE).iter().map(|it| String::from_utf8_lossy(it.as_bytes()));
        find(&Vec::from_iter(cookies).join(";"), app.policy.auth.cookie.as_deref()?)
    };
    let auth = &app.policy.auth;
    let none = || unauthenticated("No session came with the request.");
    let session = match (&auth.check, &bearer) {
        (SessionCheck::Token(rules), _) => {
            verified_claims(app, rules, &bearer.clone().or_else(|| in_cookie(token_in_cookies)).ok_or_else(none)?).await
        }
        (SessionCheck::AskApp { url }, Some(token)) => {
            ask(app, url, header::AUTHORIZATION, format!("Bearer {token}")).await
        }
        (SessionCheck::AskApp { url }, None) => {
            ask(app, url, header::COOKIE, in_cookie(named_cookie).ok_or_else(none)?).await
        }
    };
    let order = order_in(auth, &session?, app.clock.now())?;
    if bearer.is_none() && !request.method.is_safe() {
        refuse_other_sites(app, &request.headers)?;
    }
    Ok(order)
}

/// Refuses cross-site request forgery.
///
/// A browser sends the cookie whichever site makes the request. However, it sends JSON to another origin only if CORS
/// allows it, so the request must be JSON.
fn refuse_other_sites(app: &Offramp, headers: &HeaderMap) -> Result<()> {
    let is_listed = |origin: &str| app.policy.app.origins.iter().any(|listed| listed.eq_ignore_ascii_case(origin));
    if headers.get(header::ORIGIN).is_some_and(|origin| !origin.to_str().is_ok_and(is_listed)) {
        return Err(Refusal::BadOrigin.because("The policy does not list this origin."));
    }
    let media_type = text(headers, header::CONTENT_TYPE).and_then(|value| value.split(';').next());
    if !media_type.is_some_and(|media_type| media_type.trim().eq_ignore_ascii_case("application/json")) {
        return Err(Refusal::BadOrigin.because("With a session cookie, the content type must be application/json."));
    }
    Ok(())
}

/// Asks the app who is signed in. The header `name` is the only one of the caller's headers that the app receives.
async fn ask(app: &Offramp, url: &str, name: HeaderName, value: String) -> Result<Value> {
    let request = app.clients().http.client()?.get(url).header(header::ACCEPT, "application/json").header(name, value);
    let reply = Reply::to(ASKING_THE_APP, request, 1).await?;
    if matches!(reply.status, 204 | 401 | 403) || (reply.status == 200 && reply.bytes.trim_ascii() == b"null") {
        return Err(unauthenticated("The app says that nobody is signed in."));
    }
    let reply = reply.success()?;
    if reply.json.is_object() { Ok(reply.json) } else { Err(reply.failure("its reply is not a JSON object")) }
}

/// Verifies the token and returns its claims. Each algorithm has its own source of keys, so a public key can never be
/// used as an HS256 secret.
async fn verified_claims(app: &Offramp, rules: &TokenRules, token: &str) -> Result<Value> {
    if token.len() > LONGEST_TOKEN {
        return Err(unauthenticated("The session token is longer than 16 KiB."));
    }

    let header =
        jsonwebtoken::decode_header(token).map_err(|_| unauthenticated("The session token is not a signed JWT."))?;
    let key = match (&rules.jwks_url, &rules.secret, header.alg) {
        (_, Some(secret), Algorithm::HS256) => DecodingKey::from_secret(secret.0.as_bytes())
            .map_err(|_| Error::Config("the secret in [auth] cannot be used for HS256".to_owned()))?,
        (Some(url), _, Algorithm::RS256 | Algorithm::ES256 | Algorithm::EdDSA) => {
            let key = app.session_keys.key(app.clients(), url, header.kid.as_deref(), header.alg).await?;
            key.ok_or_else(|| unauthenticated("The session token was signed with an unknown key."))?
        }
        _ => {
            return Err(unauthenticated(
                "The session token was signed with an algorithm that the policy does not allow.",
            ));
        }
    };
    // `check_token` checks the claims instead of the library, which would use the system clock and accept a missing
    // issuer or audience.
    let mut validation = Validation::new(header.alg);
    validation.validate_exp = false;
    validation.validate_nbf = false;
    validation.validate_aud = false;
    validation.required_spec_claims.clear();
    let decoded = jsonwebtoken::decode(token, &key, &validation);
    let claims = decoded.map_err(|_| unauthenticated("The session token's signature is not valid."))?.claims;
    // An RFC 9068 access token always names a client, so its `client_id` does not imply a third party.
    let names_own_client = header.typ.is_some_and(|kind| kind.to_lowercase().ends_with("at+jwt"));
    check_token(rules, &claims, names_own_client, app.clock.now())?;
    Ok(claims)
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}
