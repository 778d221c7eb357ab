//! Verifies the app's own session token.

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, header};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::Value;

use super::cookie::token_in_cookies;
use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::{Actor, Error, Refusal, Result, Subject, USER};
use crate::policy::SessionKeys;
use crate::rules::Order;

const LONGEST_TOKEN: usize = 16 * 1024;
/// The issuer's clock may be a little ahead of ours.
const SKEW_SECONDS: f64 = 60.0;

/// An order from the signed-in user about themselves.
pub async fn authenticate(app: &Offramp, request: &Parts) -> Result<Order> {
    let bearer = text(&request.headers, header::AUTHORIZATION).and_then(|value| {
        let (scheme, token) = value.trim().split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then(|| token.trim().to_owned())
    });
    let in_cookie = || {
        let cookies: Vec<_> =
            request.headers.get_all(header::COOKIE).iter().map(|it| String::from_utf8_lossy(it.as_bytes())).collect();
        token_in_cookies(&cookies.join(";"), app.policy.auth.cookie.as_deref()?)
    };
    let token = bearer.clone().or_else(in_cookie).ok_or_else(|| invalid("No session came with the request."))?;
    let order = order_in(app, &verified_claims(app, &token).await?)?;
    if bearer.is_none() && !request.method.is_safe() {
        refuse_other_sites(app, &request.headers)?;
    }
    Ok(order)
}

/// A browser sends the cookie whoever asks it to. It sends JSON to another origin only if CORS allows.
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

/// The policy decides the kind of key, never the token.
async fn verified_claims(app: &Offramp, token: &str) -> Result<Value> {
    if token.len() > LONGEST_TOKEN {
        return Err(invalid("The session token is longer than 16 KiB."));
    }
    let header = jsonwebtoken::decode_header(token).map_err(|_| invalid("The session token is not a signed JWT."))?;
    let key = match (&app.policy.auth.keys, header.alg) {
        (SessionKeys::Secret(secret), Algorithm::HS256) => DecodingKey::from_secret(secret.0.as_bytes())
            .map_err(|_| Error::Config("the secret in [auth] cannot be used for HS256".to_owned()))?,
        (SessionKeys::Jwks(url), Algorithm::RS256 | Algorithm::ES256) => {
            let key = app.session_keys.key(app.clients(), url, header.kid.as_deref(), header.alg).await?;
            key.ok_or_else(|| invalid("The session token was signed with an unknown key."))?
        }
        _ => return Err(invalid("The session token was signed with another algorithm than the policy's.")),
    };
    // The library would use the system's clock, and pass over a missing issuer or audience.
    let mut validation = Validation::new(header.alg);
    (validation.validate_exp, validation.validate_nbf, validation.validate_aud) = (false, false, false);
    validation.required_spec_claims.clear();
    let decoded = jsonwebtoken::decode(token, &key, &validation);
    Ok(decoded.map_err(|_| invalid("The session token's signature is not valid."))?.claims)
}

fn order_in(app: &Offramp, claims: &Value) -> Result<Order> {
    let (auth, now) = (&app.policy.auth, app.clock.now().timestamp() as f64);
    // A Cognito access token names its client where others name an audience.
    let audience =
        if claims["token_use"] == "access" && claims["aud"].is_null() { &claims["client_id"] } else { &claims["aud"] };
    let audiences = audience.as_array().map_or(std::slice::from_ref(audience), Vec::as_slice);
    if claims["iss"] != auth.issuer.as_str() {
        return Err(invalid("The session token is from another issuer."));
    }
    if !audiences.iter().any(|audience| audience == auth.audience.as_str()) {
        return Err(invalid("The session token is for another audience."));
    }
    if claims["exp"].as_f64().is_none_or(|expires| expires <= now) {
        return Err(invalid("The session has expired, or does not say when it will."));
    }
    if claims["nbf"].as_f64().is_some_and(|starts| starts > now + SKEW_SECONDS) {
        return Err(invalid("The session token is not valid yet."));
    }
    let id = claims["sub"].as_str().map(str::to_owned).or_else(|| Some(claims["sub"].as_u64()?.to_string()));
    let subject = id
        .and_then(|id| Subject::new(USER, &id).ok())
        .ok_or_else(|| invalid("The session token has no usable `sub`."))?;

    // A refreshed token has a new `iat` too, so that proves nothing.
    let methods = claims["amr"].as_array().into_iter().flatten().filter(|method| method["method"] != "token_refresh");
    let times = methods.map(|method| &method["timestamp"]).chain([&claims["auth_time"]]).filter_map(Value::as_f64);
    let signed_in_at =
        times.filter(|time| *time <= now + SKEW_SECONDS).filter_map(|time| Time::from_timestamp(time as i64, 0)).max();
    let is_verified = claims["email_verified"] == true || claims["email_verified"] == "true";
    let address = claims["email"].as_str().filter(|_| is_verified).map(str::to_owned);
    Ok(Order { address, signed_in_at, ..Order::new(subject, Actor::Session) })
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

fn invalid(detail: &str) -> Error {
    Refusal::Unauthenticated.because(detail)
}
