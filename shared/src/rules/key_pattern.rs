//! Reduces a key to its pattern, such as `USER#* / INVOICE#*`. A `*` replaces each part that may be someone's data.

use std::fmt;

use super::names::looks_personal;
use crate::base::value::{Item, Value};
use crate::model::{KeyAttribute, KeySchema};

const DELIMITERS: [char; 4] = ['#', ':', '/', '|'];
const LONGEST_LABEL: usize = 32;
/// Words that count as constants in a sort key even in lower case. Any other constant must be in capitals.
const COMMON_CONSTANTS: [&str; 7] = ["profile", "meta", "metadata", "settings", "details", "info", "user"];

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pattern(String);

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyPattern {
    pub partition: Pattern,
    pub sort: Option<Pattern>,
}

impl KeyPattern {
    /// Returns the pattern of the row's key. `is_id` says whether a word is known to be a subject's id.
    pub fn of(schema: &KeySchema, row: &Item, is_id: &dyn Fn(&str) -> bool) -> Self {
        let is_personal = |word: &str| {
            let mut personal = row.iter().filter(|(name, _)| looks_personal(name));
            is_id(word) || personal.any(|(_, value)| value.as_text().is_some_and(|it| it.eq_ignore_ascii_case(word)))
        };
        let pattern = |attribute: &KeyAttribute, is_sort| match row.get(&attribute.name) {
            Some(Value::S(text)) => Pattern::of(text, is_sort, &is_personal),
            _ => Pattern::anything(),
        };
        Self { partition: pattern(&schema.partition, false), sort: schema.sort.as_ref().map(|it| pattern(it, true)) }
    }

    /// Like [`Self::of`], but also tells ElectroDB's entities apart. `[coverage] accept` uses the plain patterns.
    pub fn of_entity(schema: &KeySchema, row: &Item, is_id: &dyn Fn(&str) -> bool) -> Self {
        let plain = Self::of(schema, row, is_id);
        let entity = |attribute: &KeyAttribute| Pattern::of_electrodb(row.get(&attribute.name)?.as_text()?, row);
        Self {
            partition: entity(&schema.partition).unwrap_or(plain.partition),
            sort: schema.sort.as_ref().and_then(entity).or(plain.sort),
        }
    }
}

impl Pattern {
    pub fn anything() -> Self {
        Self("*".to_owned())
    }

    /// Keeps each word that labels the value after it, and a constant at the end of a sort key. The rest becomes `*`.
    fn of(key: &str, is_sort: bool, is_personal: &dyn Fn(&str) -> bool) -> Self {
        let mut pattern = String::new();
        let mut is_labelled = false;
        for piece in key.split_inclusive(DELIMITERS) {
            let word = piece.trim_end_matches(DELIMITERS);
            let is_word = (1..=LONGEST_LABEL).contains(&word.len())
                && word.chars().all(|letter| letter.is_ascii_alphabetic() || matches!(letter, '_' | '-'));
            let is_constant = || word == word.to_uppercase() || COMMON_CONSTANTS.contains(&&*word.to_lowercase());
            let is_label = word.len() < piece.len() || (is_sort && is_constant());
            is_labelled = is_word && is_label && !is_labelled && !is_personal(word);
            if is_labelled || word.is_empty() {
                pattern += piece;
                continue;
            }
            // A time or an id may contain delimiters of its own, so values that follow each other share one `*`.
            match pattern.trim_end_matches(DELIMITERS) {
                start if start.ends_with('*') => pattern.truncate(start.len()),
                _ => pattern.push('*'),
            }
            pattern += &piece[word.len()..];
        }
        Self(pattern)
    }

    /// Returns the pattern of an ElectroDB key, such as `$service#userid_7` or `$collection#note_1#noteid_7`. Such a
    /// key starts with fixed names, and then has each attribute's name with its value.
    fn of_electrodb(key: &str, row: &Item) -> Option<Self> {
        let text = |name: &str| row.get(name).and_then(Value::as_text);
        let entity = text("__edb_e__").zip(text("__edb_v__")).map(|(name, version)| format!("{name}_{version}"));
        let mut pieces = key.split('#');
        let is_name = |name: &&str| {
            name.starts_with('$') && name.chars().all(|it| it.is_ascii_alphanumeric() || "$_-".contains(it))
        };
        let mut pattern = pieces
            .next()
            .filter(is_name)
            .filter(|name| *name != key || key.contains('_') || entity.is_some())?
            .to_owned();
        for piece in pieces {
            let labels = row
                .keys()
                .filter_map(|name| piece.get(..=name.len()).filter(|it| it.eq_ignore_ascii_case(&format!("{name}_"))));
            match labels.max_by_key(|label| label.len()) {
                _ if entity.as_ref().is_some_and(|entity| entity.eq_ignore_ascii_case(piece)) => {
                    pattern += &format!("#{piece}")
                }
                Some(label) => pattern += &format!("#{label}*"),
                None if pattern.ends_with('*') => {}
                None => pattern += "#*",
            }
        }
        Some(Self(pattern))
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    /// Returns the text before the first `*`.
    pub fn lead(&self) -> &str {
        self.0.split('*').next().unwrap_or_default()
    }

    pub fn is_constant(&self) -> bool {
        !self.0.contains('*')
    }

    /// Returns the part of `key` that the `*` stands for, if the pattern has exactly one `*`.
    pub fn capture<'a>(&self, key: &'a str) -> Option<&'a str> {
        let (lead, tail) = self.0.split_once('*').filter(|(_, tail)| !tail.contains('*'))?;
        key.strip_prefix(lead)?.strip_suffix(tail)
    }

    pub fn filled(&self, value: &str) -> String {
        self.0.replace('*', value)
    }
}

impl fmt::Display for KeyPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.partition.0)?;
        self.sort.iter().try_for_each(|sort| write!(f, " / {}", sort.0))
    }
}
