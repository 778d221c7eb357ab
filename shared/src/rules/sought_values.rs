//! Finds the values that `search_for` names, such as a handle or a phone number, in a text.
//!
//! A value that is an ordinary word or number is in many rows by chance. Such a value counts only after an `@`, or under
//! a label that says what it is.

use std::collections::{BTreeSet, HashMap};

use super::names::{lists_people, means_person};
use crate::base::Subject;
use crate::base::time::parse_text;
use crate::base::words::words_in;

pub(super) const SEPARATORS: [char; 8] = ['#', ':', '/', '|', '=', ',', '?', '&'];

#[derive(Default)]
pub(super) struct SoughtValues {
    /// Each value in lower case, with the subjects who had it and the name of the attribute that held it.
    values: HashMap<String, Vec<(Subject, String)>>,
    lengths: BTreeSet<usize>,
}

impl SoughtValues {
    pub fn add(&mut self, subject: &Subject, attribute: &str, value: &str) {
        let value = value.trim().to_lowercase();
        self.lengths.insert(value.len());
        self.values.entry(value).or_default().push((subject.clone(), attribute.to_owned()));
    }

    pub fn contains(&self, value: &str) -> bool {
        self.values.contains_key(value)
    }

    /// Returns the subjects whose values are in `text`, which is in lower case. `label` is the name of the text's
    /// attribute, or `None` if that attribute is known to refer to something else.
    pub fn in_text(&self, label: Option<&str>, text: &str) -> Vec<&Subject> {
        let mut found = Vec::new();
        for (start, _) in text.char_indices().take_while(|_| !self.values.is_empty()) {
            let (before, rest) = text.split_at(start);
            if continues(before.chars().rev()) {
                continue;
            }
            for (value, after) in self.lengths.iter().filter_map(|length| rest.split_at_checked(*length)) {
                let Some(holders) = self.values.get(value).filter(|_| !continues(after.chars())) else {
                    continue;
                };
                let own_label = match before.strip_suffix(SEPARATORS) {
                    _ if !after.is_empty() && !after.starts_with(SEPARATORS) => None,
                    Some(earlier) => earlier.rsplit(SEPARATORS).next(),
                    None => label.filter(|_| before.is_empty()),
                };
                let is_sure = is_distinctive_value(value) || (before.ends_with('@') && has_letter(value));
                let is_labelled = |attribute: &str| own_label.is_some_and(|label| labels(label, attribute, value));
                found.extend(holders.iter().filter(|(_, name)| is_sure || is_labelled(name)).map(|(it, _)| it));
            }
        }
        found
    }
}

/// Returns whether the value is unlikely to appear in a text by chance.
pub fn is_distinctive_value(value: &str) -> bool {
    let length = value.chars().count();
    let digits = value.chars().filter(char::is_ascii_digit).count();
    match has_letter(value) {
        true if value.chars().all(char::is_alphabetic) => length >= 12,
        true => length >= 5 && parse_text(value).is_none(),
        false if digits == length => digits >= 9,
        false => digits >= 7 && parse_text(value).is_none(),
    }
}

fn has_letter(value: &str) -> bool {
    value.chars().any(char::is_alphabetic)
}

/// Returns whether the characters beside a value make it part of a longer name, as in `ida_b2` and `ida_b@example.org`.
fn continues(mut beside: impl Iterator<Item = char>) -> bool {
    match beside.next() {
        Some('.' | '-' | '@') => beside.next().is_some_and(char::is_alphanumeric),
        next => next.is_some_and(|it| it.is_alphanumeric() || it == '_'),
    }
}

/// Returns whether the label says that a value is a person's `attribute`. For a handle, `handle`, `author_handle` and
/// `author` do, and `team_handle` does not.
fn labels(label: &str, attribute: &str, value: &str) -> bool {
    let is_personal = |name: &str| means_person(name) || lists_people(name);
    let words = words_in(label);
    match words.strip_suffix(words_in(attribute).as_slice()) {
        // Nearly every table has a `name`.
        Some([]) => words != ["name"],
        Some(owner) => is_personal(&owner.join("_")),
        None => has_letter(value) && (means_person(label) || (words.len() == 1 && lists_people(label))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finds(attribute: &str, value: &str, label: &str, text: &str) -> bool {
        let mut sought = SoughtValues::default();
        sought.add(&Subject::new("user", "7").unwrap(), attribute, value);
        !sought.in_text(Some(label), text).is_empty()
    }

    #[test]
    fn a_distinctive_value_counts_anywhere_but_inside_a_longer_name() {
        assert!(finds("handle", "Ida_B", "body", "thanks, ida_b."));
        assert!(finds("phone", "+1 555 0107", "log", "to +1 555 0107: sent"));
        for text in ["ida_b2", "ida_b_fan", "the.ida_b", "ida_b@example.org"] {
            assert!(!finds("handle", "ida_b", "body", text), "{text}");
        }
        assert!(!finds("born", "1990-04-02", "paid_on", "1990-04-02"));
    }

    #[test]
    fn an_ordinary_word_needs_a_label() {
        for (label, text) in
            [("author", "admin"), ("owner_handle", "admin"), ("sk", "handle#admin"), ("x", "hi @admin")]
        {
            assert!(finds("handle", "admin", label, text), "{label}");
        }
        for (label, text) in [("role", "admin"), ("team_handle", "admin"), ("author", "an admin"), ("x", "me@admin")] {
            assert!(!finds("handle", "admin", label, text), "{label}");
        }
        assert!(!finds("name", "Max", "name", "max") && !finds("number", "12", "user_id", "12"));
    }
}
