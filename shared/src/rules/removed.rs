//! Remembers the values that an erasure removes from a profile, so that a copy can be recognised afterwards.
//!
//! Only a digest of each word is kept. A search vector or a slug has the same words as the value that it was made from,
//! though in another order and with other characters between them.

use std::collections::BTreeSet;

use aws_lc_rs::digest;
use serde::{Deserialize, Serialize};

use super::personal::is_identifying;
use crate::base::value::{Item, Path, Value};
use crate::model::{Dataset, SubjectKind};

/// A shorter value could be in another column by chance, as the first name `Max` is in the name of a plan.
const FEWEST_LETTERS: usize = 5;
const MOST_WORDS: usize = 8;
const MOST_VALUES: usize = 32;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RemovedValue {
    /// The profile's attribute that held the value.
    pub attribute: String,
    words: BTreeSet<u64>,
}

/// The digests of all the words in a value.
pub struct Words(BTreeSet<u64>);

impl RemovedValue {
    /// Adds those of the profile's values that an erasure removes and that point to one person.
    pub fn collect(removed: &mut Vec<Self>, kind: &SubjectKind, profile: &Dataset, row: &Item, seed: &str) {
        let edits = profile.on_delete.operations().iter().chain(profile.on_erase.operations());
        let paths = match profile.goes_entirely() {
            true => Vec::from_iter(row.keys().map(|name| Path::attribute(name))),
            false => edits.map(|(path, _)| path.clone()).collect(),
        };
        for path in paths {
            let Some(value) = path.read(row).filter(|value| !profile.could_have_masked(&path, value)) else {
                continue;
            };
            let is_named = kind.email.iter().chain(&kind.search_for).any(|named| path.is_within(named));
            let name = path.segments().iter().rfind(|segment| *segment != "[]").map_or("", String::as_str);
            each_text(name, &value, &mut |name, text| {
                let words = Vec::from_iter(words_of(text).take(MOST_WORDS));
                let is_telling = (is_named || is_identifying(name)) && words.concat().chars().count() >= FEWEST_LETTERS;
                let words = words.iter().map(|word| digest_of(seed, word)).collect();
                let value = Self { attribute: path.root().to_owned(), words };
                if is_telling && removed.len() < MOST_VALUES && !removed.contains(&value) {
                    removed.push(value);
                }
            });
        }
    }

    pub fn is_among(&self, words: &Words) -> bool {
        self.words.is_subset(&words.0)
    }

    pub fn has_several_words(&self) -> bool {
        self.words.len() > 1
    }
}

impl Words {
    pub fn of(value: &Value, seed: &str) -> Self {
        let mut words = BTreeSet::new();
        each_text("", value, &mut |_, text| words.extend(words_of(text).map(|word| digest_of(seed, &word))));
        Self(words)
    }
}

/// Visits each text in the value, with the name of the attribute or of the map's entry that holds it.
fn each_text(name: &str, value: &Value, visit: &mut dyn FnMut(&str, &str)) {
    match value {
        Value::M(map) => map.iter().for_each(|(name, value)| each_text(name, value, visit)),
        Value::L(list) => list.iter().for_each(|value| each_text(name, value, visit)),
        other => other.identifiers().iter().filter_map(Value::as_text).for_each(|text| visit(name, text)),
    }
}

fn words_of(text: &str) -> impl Iterator<Item = String> {
    text.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase)
}

fn digest_of(seed: &str, word: &str) -> u64 {
    let digest = digest::digest(&digest::SHA256, format!("{seed} {word}").as_bytes());
    digest.as_ref().iter().take(8).fold(0, |number, byte| (number << 8) | u64::from(*byte))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples::{policy, row};

    #[test]
    fn a_copy_has_all_the_words_of_a_value_that_points_to_one_person() {
        let policy = policy("");
        let profile = row(json!({"meta": {"full_name": "Ida Brook"}, "nickname": "Max", "city": "Lisbon"}));
        let mut removed = Vec::new();
        RemovedValue::collect(&mut removed, &policy.subjects["user"], &policy.datasets[0], &profile, "seed");
        let is_copy = |text| removed.iter().any(|it| it.is_among(&Words::of(&Value::text(text), "seed")));
        assert!(is_copy("'brook':2 'ida':1") && is_copy("/people/IDA-BROOK"));
        assert!(!is_copy("Ida Brooks") && !is_copy("max") && !is_copy("Europe/Lisbon"));
    }
}
