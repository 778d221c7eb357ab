//! Decides whether a stored value may equal a policy's value, although the two are spelt differently.
//!
//! A row does not carry the types of its columns. In a `citext` column `PAID` equals `paid`, and in a `text` column it
//! does not. A `not` exists to protect rows, so it counts two values as equal if any common type would.

use std::net::IpAddr;

use uuid::Uuid;

use crate::base::time::{Time, parse_text};
use crate::base::value::{Value, canonical_number};

/// A stored value, with what its text stands for. It is worked out once for a row, and compared with many values.
pub(super) struct Likeness<'a> {
    text: &'a str,
    meaning: Meaning,
}

enum Meaning {
    /// A number in its canonical form.
    Number(String),
    Uuid(Uuid),
    Time(Time),
    Address(IpAddr),
    Text,
}

impl<'a> Likeness<'a> {
    /// Returns `None` for a value that has only one spelling, such as bytes.
    pub(super) fn of(value: &'a Value) -> Option<Self> {
        let text = spelling(value)?;
        let meaning = (Uuid::try_parse(text).ok().map(Meaning::Uuid))
            .or_else(|| canonical_number(text).map(Meaning::Number))
            .or_else(|| parse_text(text).map(Meaning::Time))
            .or_else(|| text.parse().ok().map(Meaning::Address));
        Some(Self { text, meaning: meaning.unwrap_or(Meaning::Text) })
    }

    pub(super) fn may_equal(&self, other: &str) -> bool {
        // A `char(n)` column pads its values with spaces.
        let other = other.trim_end_matches(' ');
        let means_the_same = match &self.meaning {
            Meaning::Number(number) if is_plain_integer(other) => number == other,
            Meaning::Number(number) => canonical_number(other).as_ref() == Some(number),
            Meaning::Uuid(uuid) => Uuid::try_parse(other).as_ref() == Ok(uuid),
            Meaning::Time(time) => parse_text(other).as_ref() == Some(time),
            Meaning::Address(address) => other.parse::<IpAddr>().as_ref() == Ok(address),
            Meaning::Text => false,
        };
        means_the_same || lower_case(self.text).eq(lower_case(other))
    }

    pub(super) fn may_begin_with(&self, start: &str) -> bool {
        let mut letters = lower_case(self.text);
        lower_case(start).all(|letter| letters.next() == Some(letter))
    }
}

/// Returns the text of a string, a number or a boolean, without padding.
pub(super) fn spelling(value: &Value) -> Option<&str> {
    match value {
        Value::Bool(truth) => Some(if *truth { "true" } else { "false" }),
        value => Some(value.as_text()?.trim_end_matches(' ')),
    }
}

/// Returns whether the text is a canonical number already, as nearly every id is.
fn is_plain_integer(text: &str) -> bool {
    !text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn lower_case(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(char::to_lowercase)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_alike_if_some_type_calls_them_equal() {
        for (stored, same, other) in [
            ("ÉTÉ", "été", "ete"),
            ("ab  ", "ab ", " ab"),
            ("20.0", "20", "200"),
            ("20", "2e1", "20.1"),
            ("aaaaaaaa-1111-4111-8111-111111111111", "{AAAAAAAA-1111-4111-8111-111111111111}", "aaaaaaaa"),
            ("2026-06-01T00:00:00Z", "2026-06-01 02:00+02", "2026-06-02"),
            ("fd00::1", "FD00:0::1", "fd00::2"),
        ] {
            let value = Value::text(stored);
            let likeness = Likeness::of(&value).unwrap();
            assert!(likeness.may_equal(same) && !likeness.may_equal(other), "{stored}");
        }
    }
}
