//! A value for each `${NAME}` that is not set, chosen by the key that asks for it.

use aws_lc_rs::digest;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use toml::de::DeValue;

use super::document::at;
use crate::config::{ACCESS_KEY_ID, REGION, SECRET_ACCESS_KEY, Urls};

/// A top-level domain that never resolves.
pub const NOWHERE: &str = ".invalid";

/// `None` where a guess would change what the policy means, as for a period.
pub fn value(name: &str, key: &str, document: &DeValue, urls: &Urls) -> Option<String> {
    let text = |key: &str| at(document, key)?.get_ref().as_str().map(str::trim);
    let word = format!("local-{}", name.to_lowercase().replace('_', "-").trim_matches('-'));
    let variable = format!("${{{name}}}");
    let starts = |value: &DeValue| value.as_str().is_none_or(|text| text.trim().starts_with(&variable));
    let starts_value = at(document, key).is_none_or(|value| match value.get_ref() {
        DeValue::Array(list) => list.iter().any(|element| starts(element.get_ref())),
        value => starts(value),
    });
    let kind = |processor: &str| Some(text(&format!("processors.{processor}.kind"))?.to_lowercase());
    Some(match key.split('.').collect::<Vec<_>>().as_slice() {
        ["app", "support_email" | "mail_from"] if text(key)?.contains('@') => format!("{word}.example"),
        ["app", "support_email" | "mail_from"] => format!("{word}@example.com"),
        ["app", "origins"] => urls.gateway.clone(),
        ["mail", "smtp_url"] if starts_value => format!("smtps://{word}{NOWHERE}"),
        ["auth", "issuer" | "jwks_url" | "session_url"] | ["processors", _, "on_delete" | "on_erase", .., "url"]
            if starts_value =>
        {
            format!("https://{word}{NOWHERE}")
        }
        ["processors", processor, "url"] if starts_value => stand_in_url(urls, &kind(processor)?, processor),
        ["databases", _, "url"] if starts_value => urls.postgres.clone(),
        ["stores", _, "url"] if text(key) == Some(&variable) => urls.s3.clone(),
        // A variable that only starts the URL, such as a Supabase project's, may start other services' URLs too.
        ["stores", _, "url"] | [.., "url_prefix"] if starts_value => format!("https://{word}{NOWHERE}"),
        ["stores", _, "access_key_id"] => ACCESS_KEY_ID.to_owned(),
        ["stores", _, "secret"] => SECRET_ACCESS_KEY.to_owned(),
        ["stores", _, "region"] => REGION.to_owned(),
        ["processors", _, "user_pool"] => format!("{REGION}_local"),
        ["processors", processor, "secret"] => secret(name, kind(processor)? == "webhook"),
        ["auth", "secret"] => secret(name, false),
        ["app" | "tables", .., "name"]
        | ["auth" | "mail", ..]
        | ["processors", _, _, _, ..]
        | [.., "url" | "url_prefix" | "bucket" | "buckets" | "prefix" | "object"]
        | ["datasets", _, "find", ..] => word,
        _ => return None,
    })
}

/// The same on every start, so that sessions outlive a restart.
pub fn secret(name: &str, for_webhook: bool) -> String {
    let bytes = digest::digest(&digest::SHA256, format!("offramp-local {name}").as_bytes());
    if for_webhook {
        format!("whsec_{}", BASE64_STANDARD.encode(bytes))
    } else {
        format!("local-{}", hex::encode(bytes))
    }
}

pub fn stand_in_url(urls: &Urls, kind: &str, processor: &str) -> String {
    match kind {
        "webhook" => format!("{}/webhook/{processor}", urls.stand_ins),
        _ => format!("{}/{kind}", urls.stand_ins),
    }
}
