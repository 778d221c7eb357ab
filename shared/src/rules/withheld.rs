//! Keeps a withheld value out of the rest of an export: out of keys, other attributes and JSON text.

use std::collections::BTreeSet;

use aho_corasick::{AhoCorasick, MatchKind};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::base::value::{Item, Value};
use crate::base::{Error, Result};

pub const WITHHELD: &str = "[withheld]";
/// The length from which a withheld value is replaced wherever it appears. A shorter value could appear in other text
/// by chance. A short credential is therefore replaced only in its own row, as a whole value or a whole part of a key.
const DISTINCTIVE: usize = 8;
const SHORTEST: usize = 4;
/// The length from which a value is searched for by itself. The automaton takes about 50 bytes for each byte of a value.
const LONG: usize = 4096;
const KEY_DELIMITERS: [char; 4] = ['#', ':', '/', '|'];

/// What an export leaves out of one row.
#[derive(Debug, Default)]
pub struct Withheld {
    /// The names of the withheld attributes as the export lists them, such as `profile.password`.
    pub names: BTreeSet<String>,
    pub credentials: BTreeSet<String>,
    /// The texts in the attributes that the policy omits.
    pub omitted: BTreeSet<String>,
}

/// Replaces withheld values with `[withheld]`, also where they are URL-encoded or escaped for JSON.
#[derive(Default)]
pub struct Scrubber {
    anywhere: Option<AhoCorasick>,
    /// The spellings that are too long for the automaton, longest first.
    long: Vec<String>,
    as_a_whole: BTreeSet<String>,
}

/// Returns every string and number in the value, at any depth.
pub fn texts_in(value: &Value) -> Vec<String> {
    match value {
        Value::M(map) => map.values().flat_map(texts_in).collect(),
        Value::L(list) => list.iter().flat_map(texts_in).collect(),
        _ => value.identifiers().iter().filter_map(Value::as_text).map(str::to_owned).collect(),
    }
}

impl Withheld {
    /// Returns the scrubber for the row that these values came from. It also replaces short credentials.
    pub fn scrubber(&self) -> Result<Scrubber> {
        let short = self.credentials.iter().filter(|text| (SHORTEST..DISTINCTIVE).contains(&text.len()));
        Ok(Scrubber {
            as_a_whole: short.cloned().collect(),
            ..Scrubber::new(self.credentials.iter().chain(&self.omitted))?
        })
    }
}

impl Scrubber {
    pub fn new<'a>(values: impl Iterator<Item = &'a String>) -> Result<Self> {
        let mut spellings = BTreeSet::new();
        for value in values.filter(|value| value.len() >= DISTINCTIVE) {
            let encoded = utf8_percent_encode(value, NON_ALPHANUMERIC).to_string();
            let quoted = Value::text(value).to_json_text();
            let in_url = url::form_urlencoded::byte_serialize(value.as_bytes()).collect();
            spellings.extend([value.clone(), encoded, in_url, quoted[1..quoted.len() - 1].to_owned()]);
        }
        let (mut long, spellings): (Vec<_>, Vec<_>) = spellings.into_iter().partition(|it| it.len() >= LONG);
        long.sort_by_key(|spelling| std::cmp::Reverse(spelling.len()));
        let build = || {
            AhoCorasick::builder()
                .match_kind(MatchKind::LeftmostLongest)
                .kind(Some(aho_corasick::AhoCorasickKind::NoncontiguousNFA))
                .build(&spellings)
        };
        let anywhere = (!spellings.is_empty()).then(build).transpose();
        let anywhere = anywhere.map_err(|_| {
            Error::Incomplete("the export failed because it has too many withheld values to search for".to_owned())
        })?;
        Ok(Self { anywhere, long, as_a_whole: BTreeSet::new() })
    }

    pub fn row(&self, row: Item) -> Item {
        if self.anywhere.is_none() && self.long.is_empty() && self.as_a_whole.is_empty() {
            return row;
        }
        row.into_iter().map(|(name, value)| (self.anywhere_in(name), self.value(value))).collect()
    }

    pub fn text(&self, text: String) -> String {
        let text = self.anywhere_in(text);
        let part = |piece: &str| {
            let word = piece.trim_end_matches(KEY_DELIMITERS);
            if self.as_a_whole.contains(word) { piece.replacen(word, WITHHELD, 1) } else { piece.to_owned() }
        };
        if self.as_a_whole.is_empty() { text } else { text.split_inclusive(KEY_DELIMITERS).map(part).collect() }
    }

    /// Returns the length of the longest text that [`Self::is_in`] looks for, or `None` if it looks for nothing.
    pub fn longest(&self) -> Option<usize> {
        self.long.first().map(String::len).or(self.anywhere.as_ref().map(AhoCorasick::max_pattern_len))
    }

    pub fn is_in(&self, bytes: &[u8]) -> bool {
        self.anywhere.as_ref().is_some_and(|anywhere| anywhere.is_match(bytes))
            || self.long.iter().any(|long| long.len() <= bytes.len() && String::from_utf8_lossy(bytes).contains(long))
    }

    fn anywhere_in(&self, mut text: String) -> String {
        for long in &self.long {
            if long.len() <= text.len() {
                text = text.replace(long, WITHHELD);
            }
        }
        let Some(anywhere) = self.anywhere.as_ref().filter(|anywhere| anywhere.is_match(&text)) else {
            return text;
        };
        let mut scrubbed = String::new();
        anywhere.replace_all_with(&text, &mut scrubbed, |_, _, scrubbed| {
            scrubbed.push_str(WITHHELD);
            true
        });
        scrubbed
    }

    pub fn value(&self, value: Value) -> Value {
        match value {
            Value::S(text) => match Value::from_json_text(&text).map(|inner| (self.value(inner.clone()), inner)) {
                Some((scrubbed, inner)) if scrubbed != inner => Value::S(scrubbed.to_json_text()),
                _ => Value::S(self.text(text)),
            },
            Value::N(digits) if self.anywhere_in(digits.clone()) == WITHHELD => Value::text(WITHHELD),
            Value::B(bytes) if self.is_in(&bytes.0) => Value::text(WITHHELD),
            Value::L(list) => Value::L(list.into_iter().map(|element| self.value(element)).collect()),
            Value::M(map) => Value::M(self.row(map)),
            Value::Ss(set) => Value::Ss(set.into_iter().map(|text| self.text(text)).collect()),
            other => other,
        }
    }
}
