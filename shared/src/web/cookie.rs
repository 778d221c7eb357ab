//! Finds the session in a request's cookies. Supabase's cookie may be split into parts, encoded, and wrapped in JSON.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use percent_encoding::percent_decode_str;
use serde_json::Value;

/// Returns the token in the cookie called `name`. `cookies` is the value of a `Cookie` header. The token is not
/// trusted, and the caller must verify it.
pub fn token_in_cookies(cookies: &str, name: &str) -> Option<String> {
    let pairs: Vec<(&str, &str)> = cookies.split(';').filter_map(|pair| pair.split_once('=')).collect();
    let value = |name: &str| {
        let value = pairs.iter().find(|(key, _)| key.trim() == name)?.1.trim();
        let unquoted = value.strip_prefix('"').and_then(|value| value.strip_suffix('"'));
        Some(unquoted.unwrap_or(value)).filter(|value| !value.is_empty())
    };
    let joined = || (0..pairs.len()).map_while(|part| value(&format!("{name}.{part}"))).collect::<String>();
    let whole = value(name).map_or_else(joined, str::to_owned);
    let text = percent_decode_str(&whole).decode_utf8().ok()?;

    let json = match text.strip_prefix("base64-") {
        Some(encoded) => BASE64_URL_SAFE_NO_PAD.decode(encoded.trim_end_matches('=')).ok()?,
        None if text.starts_with(['{', '[']) => text.as_bytes().to_vec(),
        None => return Some(text.into_owned()).filter(|token| !token.is_empty()),
    };
    let session: Value = serde_json::from_slice(&json).ok()?;
    Some(session.get("access_token").or(session.get(0))?.as_str()?.to_owned())
}

/// Returns the cookie called `name` and its numbered parts, unchanged, as the value for a `Cookie` header.
pub fn named_cookie(cookies: &str, name: &str) -> Option<String> {
    let is_part = |key: &str| {
        key.strip_prefix(name).and_then(|it| it.strip_prefix('.')).is_some_and(|it| it.parse::<u8>().is_ok())
    };
    let is_wanted = |pair: &&str| {
        pair.split_once('=').is_some_and(|(key, value)| !value.is_empty() && (key == name || is_part(key)))
    };
    Some(Vec::from_iter(cookies.split(';').map(str::trim).filter(is_wanted)).join("; "))
        .filter(|header| !header.is_empty())
}
