//! Describes how a value is embedded in a longer text, such as the id in `USER#…` or `…::name`.

use std::collections::BTreeSet;

use super::toml::quoted;
use crate::survey::Pattern;

/// The fixed text around a value: `lead` comes before the value, and `tail` comes after it.
#[derive(Clone, Default, PartialEq)]
pub struct Form {
    pub lead: String,
    pub tail: String,
    /// Whether more text may follow the tail.
    pub is_prefix: bool,
    /// Whether the value is in lower case, as it is in the keys that ElectroDB writes.
    pub is_lower: bool,
}

impl Form {
    /// Returns the form of the first value in a key. Returns `None` if the key holds no value, or if nothing separates
    /// the first value from the second.
    pub fn of_key(pattern: &Pattern, texts: &BTreeSet<&str>) -> Option<Self> {
        let (lead, rest) = pattern.text().split_once('*')?;
        let (tail, is_prefix) = rest.split_once('*').map_or((rest, false), |(tail, _)| (tail, true));
        let is_lower = lead.starts_with('$') && texts.iter().all(|text| *text == text.to_lowercase());
        Some(Self { lead: lead.to_owned(), tail: tail.to_owned(), is_prefix, is_lower })
            .filter(|_| !(is_prefix && tail.is_empty()))
    }

    /// Returns the form of Amplify's `sub::username`, if most of the texts have that form.
    pub fn of_amplify_owner(texts: &BTreeSet<&str>) -> Option<Self> {
        let count = texts
            .iter()
            .filter(|text| text.split_once("::").is_some_and(|(sub, _)| !sub.contains(':') && !sub.is_empty()))
            .count();
        (2 * count > texts.len()).then(|| Self { tail: "::".to_owned(), is_prefix: true, ..Self::default() })
    }

    pub fn is_whole(&self) -> bool {
        self.lead.is_empty() && self.tail.is_empty()
    }

    pub fn capture<'a>(&self, text: &'a str) -> Option<&'a str> {
        let rest = text.strip_prefix(&self.lead)?;
        let value = if self.is_prefix { rest.split_once(&self.tail)?.0 } else { rest.strip_suffix(&self.tail)? };
        (!value.is_empty()).then_some(value)
    }

    /// Returns the TOML condition that matches this form around a placeholder such as `user.id`.
    pub fn test(&self, placeholder: &str) -> String {
        let text = quoted(&format!(
            "{}{{{placeholder}{}}}{}",
            self.lead,
            if self.is_lower { "|lower" } else { "" },
            self.tail
        ));
        if self.is_prefix { format!("{{ begins_with = {text} }}") } else { text }
    }
}
