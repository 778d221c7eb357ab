//! Works out whose session a request has, from a verified token's claims or from the app's own answer.

use serde_json::Value;

use super::order::Order;
use crate::base::json_path::{identifier, value_at};
use crate::base::time::{Time, parse_stored};
use crate::base::{Actor, Error, Refusal, Result, Subject, USER, value};
use crate::model::Auth;
use crate::model::TokenRules;

/// The issuer's clock may be a little ahead of ours.
const SKEW_SECONDS: i64 = 60;
/// The claims that show that someone else is acting as the user. Clerk and WorkOS use the first, and Better Auth the
/// second.
const IMPERSONATION: [&str; 2] = ["act", "session.impersonatedBy"];

pub fn unauthenticated(detail: &str) -> Error {
    Refusal::Unauthenticated.because(detail)
}

/// Checks that a token is meant for this app and is valid now. The caller has already verified its signature.
///
/// `names_own_client` is true for the kind of token that has a `client_id` even when the app itself asked for it.
pub fn check_token(rules: &TokenRules, claims: &Value, names_own_client: bool, now: Time) -> Result<()> {
    // A Cognito access token has no audience, and names its client instead.
    let is_cognito = claims["token_use"] == "access" && claims["aud"].is_null();
    let audience = &claims[if is_cognito { "client_id" } else { "aud" }];
    let audiences = audience.as_array().map_or(std::slice::from_ref(audience), Vec::as_slice);
    let is_among = |listed: &[String], claim: &Value| listed.iter().any(|it| claim == it);
    let client = &claims["client_id"];
    let now = now.timestamp() as f64;
    let is_own_client = client.is_null()
        || (client == &rules.audience && !rules.audience.is_empty())
        || is_among(&rules.clients, client)
        || (names_own_client && rules.clients.is_empty());
    Err(unauthenticated(if claims["iss"] != rules.issuer {
        "The session token is from another issuer."
    } else if (rules.parties.is_empty() || !rules.audience.is_empty())
        && !audiences.iter().any(|it| it == &rules.audience)
    {
        "The session token is for another audience."
    } else if !rules.parties.is_empty() && !is_among(&rules.parties, &claims["azp"]) {
        "The session token's `azp` is none of the policy's `parties`."
    } else if !is_own_client {
        "The token was issued to a client that the policy's `clients` does not list."
    } else if claims["exp"].as_f64().is_none_or(|expires| expires <= now) {
        "The session has expired, or does not say when it will."
    } else if claims["nbf"].as_f64().is_some_and(|starts| starts > now + SKEW_SECONDS as f64) {
        "The session token is not valid yet."
    } else if claims["sts"] == "pending" {
        "The sign-in is not complete."
    } else {
        return Ok(());
    }))
}

/// Returns an order in which the session's user acts on their own account.
pub fn order_in(auth: &Auth, session: &Value, now: Time) -> Result<Order> {
    let paths = &auth.claims;
    let clients = auth.token_rules().map_or(&[][..], |rules| &rules.clients);
    let subject = identifier(value_at(session, &paths.id)).and_then(|id| Subject::new(USER, &id).ok());
    let subject = subject.ok_or_else(|| unauthenticated(&format!("The session has no usable `{}`.", paths.id)))?;
    let is_listed = |actor: &Value| clients.iter().any(|it| actor["sub"] == *it || actor["client_id"] == *it);
    if IMPERSONATION.iter().map(|path| value_at(session, path)).any(|actor| !actor.is_null() && !is_listed(actor)) {
        return Err(unauthenticated("Someone else is acting as the user in this session."));
    }
    let times = match &paths.signed_in_at {
        Some(path) => Vec::from_iter(time_in(value_at(session, path))),
        None => sign_in_times(session),
    };
    let signed_in_at = times.into_iter().filter(|time| (*time - now).num_seconds() <= SKEW_SECONDS).max();
    let mark = value_at(session, &paths.email_verified);
    let is_verified = *mark == true || *mark == "true" || time_in(mark).is_some();
    let address = value_at(session, &paths.email).as_str().filter(|_| is_verified).map(str::to_owned);
    Ok(Order { address, signed_in_at, ..Order::new(subject, Actor::Session) })
}

/// Returns the times at which the claims say that the user signed in with a first factor.
///
/// `iat` alone proves no sign-in, because a refreshed token gets a new `iat` too. A second factor proves none either,
/// because anyone who has the session can enrol one.
fn sign_in_times(claims: &Value) -> Vec<Time> {
    let is_first_factor = |entry: &&Value| {
        let method = entry["method"].as_str().unwrap_or_default();
        !method.starts_with("mfa") && !matches!(method, "token_refresh" | "totp")
    };
    let methods = claims["amr"].as_array().into_iter().flatten().filter(is_first_factor);
    // Clerk gives the age of the first factor in whole minutes, so assume the earliest time that fits that age.
    let age = claims["fva"][0].as_f64().filter(|minutes| *minutes >= 0.0);
    let by_age = claims["iat"].as_f64().zip(age).map(|(issued, minutes)| issued - minutes * 60.0 - 59.0);
    let seconds = methods.map(|method| &method["timestamp"]).chain([&claims["auth_time"]]).filter_map(Value::as_f64);
    seconds.chain(by_age).filter_map(|seconds| Time::from_timestamp(seconds as i64, 0)).collect()
}

fn time_in(claim: &Value) -> Option<Time> {
    parse_stored(&value::Value::text(claim.as_str().map_or_else(|| claim.to_string(), str::to_owned)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_a_first_factor_is_a_sign_in() {
        let seconds = |claims| sign_in_times(&claims).into_iter().max().map(|time| time.timestamp());
        let amr = [("password", 100), ("totp", 900), ("mfa/phone", 900), ("token_refresh", 900)];
        let amr = amr.map(|(method, timestamp)| json!({"method": method, "timestamp": timestamp}));
        assert_eq!(seconds(json!({"amr": amr, "iat": 1000})), Some(100));
        assert_eq!(seconds(json!({"iat": 1000, "fva": [5, 0]})), Some(641));
        assert_eq!([seconds(json!({"iat": 1000, "fva": [-1, 0]})), seconds(json!({"iat": 1000}))], [None, None]);
    }
}
