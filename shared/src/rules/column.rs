//! Compares values with PostgreSQL columns, and makes hashes that fit typed columns.
//!
//! A column can return a value in another spelling than was written, such as `1.00` for `1`. An edit must recognise
//! its own result in that spelling, or it would never count as done.

use std::net::Ipv6Addr;

use super::hstore;
use crate::base::time::parse_text;
use crate::base::value::{Value, canonical_number};
use crate::model::HASHED;

/// The bytes that mark an IP address or a UUID as a hash, so that it is not hashed a second time.
const MARK: [u8; 4] = *b"hmac";

/// Returns whether the column's value `old` is the value `meant`, in any spelling.
pub fn holds_already(old: &Value, meant: &Value) -> bool {
    if let (Value::M(map), Value::S(text)) = (old, meant)
        && hstore::parse(text).as_ref() == Some(map)
    {
        return true;
    }
    let Some((stored, text)) = old.as_text().zip(meant.as_text()) else {
        let as_flag =
            |value: &Value| value.as_flag().filter(|_| [old, meant].iter().any(|it| matches!(it, Value::Bool(_))));
        return as_flag(old).is_some_and(|flag| as_flag(meant) == Some(flag))
            || old.opened().is_some_and(|it| meant.opened() == Some(it));
    };
    let is_same_number =
        matches!(old, Value::N(_)) && canonical_number(stored).is_some_and(|it| canonical_number(text) == Some(it));
    let is_same_time = parse_text(stored)
        .zip(parse_text(text))
        .is_some_and(|(a, b)| a == b || (stored.len() == 10 && text.starts_with(stored)));
    stored == text || is_same_number || is_same_time
}

/// Returns the digest in a value that the `hash` operation has just produced.
pub fn digest_in(value: &Value) -> Option<[u8; 32]> {
    hex::decode(value.as_text()?.strip_prefix(HASHED)?).ok()?.try_into().ok()
}

/// Turns a digest into an IPv6 address in the private range `fd00::/8`.
pub fn hashed_address(digest: &[u8; 32]) -> String {
    let mut bytes = marked(digest, 1);
    bytes[0] = 0xfd;
    Ipv6Addr::from(bytes).to_string()
}

pub fn hashed_uuid(digest: &[u8; 32]) -> String {
    uuid::Builder::from_custom_bytes(marked(digest, 0)).into_uuid().to_string()
}

/// Returns whether the text is a hash in any form that fits a column: shortened, an IP address or a UUID.
pub fn is_fitted_hash(text: &str) -> bool {
    text.strip_prefix(HASHED)
        .is_some_and(|digits| !digits.is_empty() && digits.bytes().all(|it| it.is_ascii_hexdigit()))
        || text
            .trim_end_matches("/128")
            .parse::<Ipv6Addr>()
            .is_ok_and(|it| it.octets()[0] == 0xfd && it.octets()[1..5] == MARK)
        || uuid::Uuid::try_parse(text).is_ok_and(|it| it.as_bytes()[..4] == MARK)
}

fn marked(digest: &[u8; 32], at: usize) -> [u8; 16] {
    let mut bytes = [0; 16];
    bytes.copy_from_slice(&digest[..16]);
    bytes[at..at + MARK.len()].copy_from_slice(&MARK);
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_may_respell_a_number_a_time_or_a_flag() {
        let text = Value::text;
        let number = |digits: &str| Value::N(digits.to_owned());
        assert!(holds_already(&number("1.00"), &number("1")) && holds_already(&text("7"), &number("7")));
        assert!(holds_already(&text("2026-06-01"), &text("2026-06-01T14:22:00Z")));
        assert!(holds_already(&text("2026-06-01T15:22:00+01:00"), &text("2026-06-01T14:22:00Z")));
        assert!(holds_already(&Value::Bool(false), &text("false")));
        assert!(!holds_already(&text("007"), &text("7")) && !holds_already(&Value::Bool(true), &Value::Bool(false)));
    }

    #[test]
    fn a_fitted_hash_is_known_as_one_and_an_ordinary_value_is_not() {
        assert!(
            [hashed_address(&[9; 32]), hashed_uuid(&[9; 32]), "hmac:0a".to_owned()].iter().all(|it| is_fitted_hash(it))
        );
        assert!(
            !["fd00::1", "10.0.0.1", "0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001", "hmac:"].into_iter().any(is_fitted_hash)
        );
    }
}
