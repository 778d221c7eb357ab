//! Decides whether a column looks personal, by its name, its type or its values.
//!
//! A finding that rests on this rule fails a check, so the rule is stricter than [`super::names::looks_personal`], which
//! only words a comment in a draft.

use std::fmt;
use std::net::IpAddr;

use super::names::{is_among, lists_people, means_person};
use crate::base::address::mailable;
use crate::base::value::Value;
use crate::base::words::words_in;

/// The words for values that point to one person.
const IDENTIFYING: &str = "firstname lastname fullname surname username nickname handle email mail phone telephone \
    mobile tel fax address street ip birth birthday birthdate dob ssn passport iban bio biography";
/// The words for personal values that many people have in common, or that only refer to a file.
const DESCRIPTIVE: &str = "city zip zipcode postcode postal gender pronoun avatar photo picture latitude longitude lat lng useragent password";
/// The words that make `name` a person's name.
const KINDS_OF_NAME: &str =
    "first last middle full given family display nick real legal maiden screen preferred billing shipping contact";
/// The words that say only in what form a value is stored, as in `phone_number` and `avatar_url`.
const FORMS: &str = "number no code date year line url uri key path hash digest encrypted enc ciphertext normalized \
    lower text json history";

/// Why a column looks personal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Personal {
    Name,
    SearchVector,
    LargeObject,
    NetworkAddress,
    Values,
}

impl Personal {
    /// Judges a column by its name and by its type as PostgreSQL writes it. An attribute on DynamoDB has no type.
    ///
    /// A column that is called just `name` counts, so the caller must know that the row describes a person.
    pub fn of_column(name: &str, type_name: &str) -> Option<Self> {
        let base = type_name.trim_end_matches("[]").rsplit('.').next().unwrap_or_default();
        let is_time = base.starts_with("timestamp") || base == "date";
        match base {
            "tsvector" => Some(Self::SearchVector),
            "oid" | "lo" => Some(Self::LargeObject),
            "inet" | "cidr" | "macaddr" | "macaddr8" => Some(Self::NetworkAddress),
            "boolean" => None,
            _ if is_time && !words_in(name).iter().any(|word| word.starts_with("birth") || word == "dob") => None,
            _ => (is_identifying(name) || is_among(&head_of(name).0, DESCRIPTIVE)).then_some(Self::Name),
        }
    }

    /// Judges a column by some of its values. At least half of those that are set must be mail addresses, phone numbers
    /// or IP addresses.
    pub fn of_values<'v>(values: impl IntoIterator<Item = &'v Value>) -> Option<Self> {
        let set = Vec::from_iter(values.into_iter().filter(|value| has_content(value)));
        let contacts = set.iter().filter(|value| value.identifiers().iter().any(is_contact)).count();
        (contacts > 0 && contacts * 2 >= set.len()).then_some(Self::Values)
    }
}

impl fmt::Display for Personal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Name => "looks personal by its name",
            Self::SearchVector => "is a search vector of other columns",
            Self::LargeObject => "refers to a large object",
            Self::NetworkAddress => "holds network addresses",
            Self::Values => "holds mail addresses, phone numbers or IP addresses",
        })
    }
}

/// Returns whether the name is that of a value which points to one person. `phone_number` is, and `city` is not.
pub fn is_identifying(name: &str) -> bool {
    let (head, before) = head_of(name);
    match head.as_str() {
        "name" => {
            before.is_none_or(|word| is_among(&word, KINDS_OF_NAME) || means_person(&word) || lists_people(&word))
        }
        head => is_among(head, IDENTIFYING),
    }
}

/// Returns whether the value says anything. NULL, a flag, and an empty text, list or map do not.
pub fn has_content(value: &Value) -> bool {
    match value {
        Value::Null | Value::Bool(_) => false,
        Value::S(text) => !text.trim().is_empty(),
        Value::L(list) => !list.is_empty(),
        Value::M(map) => !map.is_empty(),
        _ => true,
    }
}

/// Returns the word that says what a name stands for, and the word before it. That is `phone` for `home_phone_number`,
/// but `verified` for `phone_verified`.
fn head_of(name: &str) -> (String, Option<String>) {
    let letters = name.replace(|it: char| it.is_ascii_digit(), " ");
    let mut words = words_in(&letters);
    while words.len() > 1 && words.pop_if(|word| is_among(word, FORMS)).is_some() {}
    let head = words.pop().unwrap_or_default();
    match (words.pop(), head.as_str()) {
        (Some(before), "agent") if before == "user" => ("useragent".to_owned(), None),
        (before, "addresses") => ("address".to_owned(), before),
        (before, _) => (head, before),
    }
}

fn is_contact(value: &Value) -> bool {
    let Value::S(text) = value else { return false };
    let digits = text.chars().filter(char::is_ascii_digit).count();
    let is_phone = text.strip_prefix('+').is_some_and(|rest| {
        (7..=15).contains(&digits) && rest.chars().all(|it| it.is_ascii_digit() || " -()".contains(it))
    });
    let has_domain = text.rsplit_once('@').is_some_and(|(_, domain)| domain.contains('.'));
    is_phone || (has_domain && mailable(text).is_some()) || text.parse::<IpAddr>().is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_counts_by_the_word_that_says_what_it_holds() {
        let personal = "name displayName author_name home_address address_line1 phone_number birth_date date_of_birth \
            last_ip avatar_url user_agent postal_code email_addresses encrypted_password";
        let plain = "plan_name file_name email_verified phone_type address_id mail_count agent status key zip_size";
        let judged = |names: &'static str, is: bool| {
            Vec::from_iter(names.split_whitespace().filter(|name| Personal::of_column(name, "text").is_some() == is))
        };
        assert_eq!((judged(personal, false), judged(plain, true)), (vec![], vec![]));
    }

    #[test]
    fn a_type_can_decide_either_way() {
        for (name, type_name, expected) in [
            ("search", "tsvector", Some(Personal::SearchVector)),
            ("scan", "public.lo", Some(Personal::LargeObject)),
            ("seen_from", "inet[]", Some(Personal::NetworkAddress)),
            ("birth_date", "date", Some(Personal::Name)),
            ("wants_email", "boolean", None),
            ("last_mail", "timestamp(3) with time zone", None),
        ] {
            assert_eq!(Personal::of_column(name, type_name), expected, "{name}");
        }
    }

    #[test]
    fn values_count_if_half_of_them_are_ways_to_reach_someone() {
        let judged = |texts: &[&str]| Personal::of_values(&Vec::from_iter(texts.iter().map(|it| Value::text(*it))));
        assert!(judged(&["+1 555 0107", "", "none"]).is_some() && judged(&["ida@example.org"]).is_some());
        assert!(judged(&["10.0.0.1", "a", "b"]).is_none() && judged(&["2026-06-01", "+15", "react@18"]).is_none());
    }
}
