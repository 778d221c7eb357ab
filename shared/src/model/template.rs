//! Parses and fills text with placeholders, such as `USER#{user.id}`.

use std::fmt;

use super::borrowing::Borrowing;
use super::filter::Filter;
use super::locator::Locator;
use super::placeholder::Placeholder;
use crate::base::{Refusal, Result};

/// Text with placeholders. It is stored as the leading text, and then each placeholder with the text that follows it.
#[derive(Debug, Clone, Eq, Default)]
pub struct Template {
    lead: String,
    holes: Vec<Hole>,
    /// The section's `shared` and `ignore`. They are kept here so that they go wherever the selector goes, even in a
    /// `Policy`, which has no field for them.
    pub(crate) borrowing: Borrowing,
    /// The locator, if the template names a file by a stored value, which may be a URL.
    pub(crate) locator: Option<Locator>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Hole {
    placeholder: Placeholder,
    filters: Vec<Filter>,
    after: String,
}

impl PartialEq for Template {
    fn eq(&self, other: &Self) -> bool {
        (&self.lead, &self.holes) == (&other.lead, &other.holes)
    }
}

impl Template {
    /// Parses a template. `kinds` lists the declared kinds of subject, so that a subject's id, such as `{user.id}`, can
    /// be told from a dataset's attribute, such as `{products.id}`.
    pub fn parse(mut text: &str, kinds: &[String]) -> Result<Self, String> {
        let mut template = Self::default();
        while let Some(next) = text.chars().next() {
            if text.starts_with("{{") || text.starts_with("}}") {
                template.push(next);
                text = &text[2..];
            } else if next == '{' {
                let closed = text[1..].split_once('}').filter(|(name, _)| !name.contains('{'));
                let (name, rest) = closed.ok_or("close the `{`, or write {{ for a plain brace")?;
                template.holes.push(Hole::parse(name, kinds)?);
                text = rest;
            } else if next == '}' {
                return Err("this `}` closes nothing; write }} for a plain brace".to_owned());
            } else {
                template.push(next);
                text = &text[next.len_utf8()..];
            }
        }
        Ok(template)
    }

    /// Returns a template that is one placeholder and nothing else.
    pub(crate) fn of(placeholder: Placeholder) -> Self {
        Self { holes: vec![Hole { placeholder, filters: Vec::new(), after: String::new() }], ..Self::default() }
    }

    fn push(&mut self, character: char) {
        self.holes.last_mut().map_or(&mut self.lead, |hole| &mut hole.after).push(character);
    }

    pub fn placeholders(&self) -> impl Iterator<Item = &Placeholder> {
        self.holes.iter().map(|hole| &hole.placeholder)
    }

    /// Returns the placeholder, if the template is one placeholder with no filter and no other text. The value of such
    /// a template keeps its type.
    pub fn sole(&self) -> Option<&Placeholder> {
        match self.holes.as_slice() {
            [hole] if self.lead.is_empty() && hole.filters.is_empty() && hole.after.is_empty() => {
                Some(&hole.placeholder)
            }
            _ => None,
        }
    }

    /// Returns the first placeholder that no delimiter follows. In such a prefix, user 7 would reach user 70's data.
    pub fn open_ended(&self) -> Option<&Placeholder> {
        self.holes.iter().find(|hole| hole.delimiter().is_none()).map(|hole| &hole.placeholder)
    }

    /// Returns the delimiter that follows the placeholder.
    pub(crate) fn delimiter_after(&self, placeholder: &Placeholder) -> Option<char> {
        self.holes.iter().find(|hole| hole.placeholder == *placeholder)?.delimiter()
    }

    /// Returns the case filter that can make two values of the placeholder equal. Only a first filter counts, because
    /// changing the case of a digest cannot make two digests equal.
    pub(crate) fn case_filter(&self, placeholder: &Placeholder) -> Option<Filter> {
        let holes = self.holes.iter().filter(|hole| hole.placeholder == *placeholder);
        holes.filter_map(|hole| hole.filters.first().copied()).find(|filter| filter.changes_case())
    }

    pub(crate) fn filters(&self) -> impl Iterator<Item = Filter> {
        self.holes.iter().flat_map(|hole| hole.filters.iter().copied())
    }

    /// Returns whether the template has the subject's id in its true case, so that no other subject gives the same
    /// text.
    pub(crate) fn has_exact_id(&self) -> bool {
        self.placeholders().any(|it| matches!(it, Placeholder::Id(_)) && self.case_filter(it).is_none())
    }

    /// Fills the placeholders. Returns `None` if one of them has no value.
    pub fn render(&self, value_of: &dyn Fn(&Placeholder) -> Option<String>) -> Option<String> {
        self.holes.iter().try_fold(self.lead.clone(), |text, hole| Some(text + &hole.text(value_of)? + &hole.after))
    }

    /// Fills the placeholders as [`Self::render`] does, but refuses a value that contains the delimiter that follows
    /// its placeholder.
    pub fn render_prefix(&self, value_of: &dyn Fn(&Placeholder) -> Option<String>) -> Result<Option<String>> {
        for hole @ Hole { placeholder, .. } in &self.holes {
            if let (Some(value), Some(delimiter)) = (hole.text(value_of), hole.delimiter())
                && value.contains(delimiter)
            {
                return Err(Refusal::UnsafeIdentifier.because(format!(
                    "The value of {placeholder} contains the delimiter `{delimiter}`, so the prefix \
                     \"{self}\" could reach someone else's data."
                )));
            }
        }
        Ok(self.render(value_of))
    }

    /// Extracts the placeholder's value from `text`, if the template has exactly one placeholder. Filters are not
    /// undone.
    pub fn capture<'a>(&self, text: &'a str, is_prefix: bool) -> Option<&'a str> {
        let [Hole { after, .. }] = self.holes.as_slice() else {
            return None;
        };
        let rest = text.strip_prefix(&self.lead)?;
        let value = if is_prefix { rest.split_once(after.as_str())?.0 } else { rest.strip_suffix(after.as_str())? };
        (!value.is_empty()).then_some(value)
    }

    /// Returns whether the template has one placeholder, which is a digest, and `text` has such a digest in its place.
    pub(crate) fn has_digest_in(&self, text: &str) -> bool {
        let digest = self.holes.first().and_then(Hole::digest).zip(self.capture(text, false));
        digest.is_some_and(|(filter, digits)| {
            digits.len() == filter.apply(text).len() && digits.bytes().all(|digit| digit.is_ascii_hexdigit())
        })
    }

    /// Returns whether some values would make the template equal to `text` or, with `is_prefix`, to the start of
    /// `text`.
    pub fn could_give(&self, text: &str, is_prefix: bool) -> bool {
        let Some(rest) = text.strip_prefix(&self.lead) else {
            return false;
        };
        let in_order = self.holes.iter().try_fold(rest, |rest, hole| Some(rest.split_once(hole.after.as_str())?.1));
        let ends_well = self.holes.last().map_or(rest.is_empty(), |hole| rest.ends_with(hole.after.as_str()));
        in_order.is_some() && (is_prefix || ends_well)
    }
}

impl Hole {
    fn parse(text: &str, kinds: &[String]) -> Result<Self, String> {
        let mut parts = text.split('|');
        let placeholder = Placeholder::parse(parts.next().unwrap_or_default().trim(), kinds)?;
        Ok(Self { placeholder, filters: parts.map(Filter::parse).collect::<Result<_, _>>()?, after: String::new() })
    }

    /// Returns the filtered value. Blank text counts as no value under a digest, because a digest of nothing would be
    /// the same for everyone.
    fn text(&self, value_of: &dyn Fn(&Placeholder) -> Option<String>) -> Option<String> {
        let value = value_of(&self.placeholder).filter(|text| !(self.digest().is_some() && text.trim().is_empty()))?;
        Some(self.filters.iter().fold(value, |text, filter| filter.apply(&text)))
    }

    /// Returns the last filter that makes a digest.
    fn digest(&self) -> Option<Filter> {
        self.filters.iter().copied().rfind(|filter| !filter.changes_case())
    }

    fn delimiter(&self) -> Option<char> {
        self.after.chars().next().filter(|character| !character.is_alphanumeric())
    }
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let escaped = |text: &str| text.replace('{', "{{").replace('}', "}}");
        f.write_str(&escaped(&self.lead))?;
        self.holes.iter().try_for_each(|Hole { placeholder, filters, after }| {
            let filters: String = filters.iter().map(|filter| format!("|{}", filter.name())).collect();
            write!(f, "{}{filters}}}{}", placeholder.to_string().trim_end_matches('}'), escaped(after))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::USER;
    fn template(text: &str) -> Result<Template, String> {
        Template::parse(text, &[USER.to_owned()])
    }

    #[test]
    fn it_fills_placeholders_and_keeps_doubled_braces() {
        let parsed = template("{{USER}}#{ user.id }/{sites.slug}").unwrap();
        assert_eq!(parsed.to_string(), "{{USER}}#{user.id}/{sites.slug}");
        assert_eq!(parsed.render(&|_| Some("7".to_owned())).unwrap(), "{USER}#7/7");
        assert_eq!(parsed.render(&|hole| matches!(hole, Placeholder::Id(_)).then(|| "7".to_owned())), None);
    }

    #[test]
    fn a_slip_is_an_error_that_says_what_to_write() {
        for (text, help) in
            [("{user.id", "close"), ("a}", "}}"), ("{userid}", "not a placeholder"), ("{user. id}", "space")]
        {
            assert!(template(text).unwrap_err().contains(help), "{text}");
        }
    }

    #[test]
    fn a_prefix_needs_a_delimiter_that_the_value_lacks() {
        assert!(template("users/{user.id}").unwrap().open_ended().is_some());
        let prefix = template("users/{user.id}/").unwrap();
        assert_eq!(prefix.render_prefix(&|_| Some("7".to_owned())).unwrap().unwrap(), "users/7/");
        assert!(prefix.render_prefix(&|_| Some("7/8".to_owned())).is_err());
    }

    #[test]
    fn filters_chain_from_left_to_right() {
        let render = |text| template(text).unwrap().render(&|_| Some("Abc".to_owned())).unwrap();
        assert_eq!(render("{user.id|upper}-{user.id | lower | md5}"), "ABC-900150983cd24fb0d6963f7d28e17f72");
        assert!(render("{user.id|lower|sha256|upper}").starts_with("BA7816BF8F01CFEA"));
        assert_eq!(template("{ user.id | lower }#").unwrap().to_string(), "{user.id|lower}#");
        assert!(template("{user.id|lowercase}").unwrap_err().contains("`lowercase` is not a filter"));
    }

    #[test]
    fn it_reads_the_value_back() {
        let key = template("USER#{user.id}#").unwrap();
        assert_eq!(key.capture("USER#7#", false), Some("7"));
        assert_eq!(key.capture("USER#7#NOTE#1", true), Some("7"));
        assert_eq!([key.capture("USER##", false), key.capture("TEAM#7#", false)], [None, None]);
    }
}
