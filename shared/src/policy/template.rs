//! Text with placeholders, such as `USER#{user.id}`.

use std::fmt;

use super::borrowing::Borrowing;
use crate::base::value::{Item, Path, Value};
use crate::base::{Refusal, Result, USER};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Placeholder {
    /// `{user.id}`, `{workspace.id}`: holds the kind.
    Id(String),
    Email,
    /// `{email}`, in `by_email` only.
    Address,
    Reference {
        dataset: String,
        path: Path,
    },
    Row(Path),
    Uuid,
    RestoreBy,
    Now,
    NowSeconds,
    NowMillis,
}

impl Placeholder {
    fn parse(name: &str, kinds: &[String]) -> Result<Self, String> {
        // `{user. id}` would otherwise be read as an attribute of a dataset.
        if name.split('.').any(|part| part != part.trim()) {
            return Err(format!("{{{name}}} has a space beside a dot; take it out"));
        }
        Ok(match (name, name.split_once('.')) {
            ("uuid", _) => Self::Uuid,
            ("restore_by", _) => Self::RestoreBy,
            ("email", _) => Self::Address,
            ("now", _) => Self::Now,
            ("now.seconds", _) => Self::NowSeconds,
            ("now.millis", _) => Self::NowMillis,
            (_, Some((USER, "email"))) => Self::Email,
            (_, Some((kind, "id"))) if kinds.iter().any(|known| known == kind) => Self::Id(kind.to_owned()),
            (_, Some(("row", path))) => Self::Row(path.parse()?),
            (_, Some((dataset, path))) => Self::Reference { dataset: dataset.to_owned(), path: path.parse()? },
            (_, None) => {
                return Err(format!(
                    "{{{name}}} is no placeholder; use {{user.id}}, {{user.email}}, {{DATASET.attribute}}, \
                     {{row.attribute}}, {{uuid}}, {{now}} or {{restore_by}}, or {{{{ for a plain brace"
                ));
            }
        })
    }

    /// The attribute that `{row.attribute}` reads.
    pub fn row_path(&self) -> Option<&Path> {
        if let Self::Row(path) = self { Some(path) } else { None }
    }

    pub fn is_time(&self) -> bool {
        matches!(self, Self::Now | Self::NowSeconds | Self::NowMillis | Self::RestoreBy)
    }
}

impl fmt::Display for Placeholder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Id(kind) => write!(f, "{{{kind}.id}}"),
            Self::Email => f.write_str("{user.email}"),
            Self::Address => f.write_str("{email}"),
            Self::Reference { dataset, path } => write!(f, "{{{dataset}.{path}}}"),
            Self::Row(path) => write!(f, "{{row.{path}}}"),
            Self::Uuid => f.write_str("{uuid}"),
            Self::RestoreBy => f.write_str("{restore_by}"),
            Self::Now => f.write_str("{now}"),
            Self::NowSeconds => f.write_str("{now.seconds}"),
            Self::NowMillis => f.write_str("{now.millis}"),
        }
    }
}

/// Leading text, then each placeholder with the text that follows it.
#[derive(Debug, Clone, Eq, Default)]
pub struct Template {
    lead: String,
    holes: Vec<(Placeholder, String)>,
    /// Kept here so that it follows the values wherever a selector goes, in a bare `Policy` too.
    pub(crate) borrowing: Borrowing,
}

impl PartialEq for Template {
    fn eq(&self, other: &Self) -> bool {
        (&self.lead, &self.holes) == (&other.lead, &other.holes)
    }
}

impl Template {
    /// `kinds` are the declared kinds of subject, which tell `{user.id}` from `{products.id}`.
    pub fn parse(mut text: &str, kinds: &[String]) -> Result<Self, String> {
        let mut template = Self::default();
        while let Some(next) = text.chars().next() {
            if text.starts_with("{{") || text.starts_with("}}") {
                template.push(next);
                text = &text[2..];
            } else if next == '{' {
                let closed = text[1..].split_once('}').filter(|(name, _)| !name.contains('{'));
                let (name, rest) = closed.ok_or("close the `{`, or write {{ for a plain brace")?;
                template.holes.push((Placeholder::parse(name.trim(), kinds)?, String::new()));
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

    fn push(&mut self, character: char) {
        self.holes.last_mut().map_or(&mut self.lead, |(_, after)| after).push(character);
    }

    pub fn placeholders(&self) -> impl Iterator<Item = &Placeholder> {
        self.holes.iter().map(|(placeholder, _)| placeholder)
    }

    /// The placeholder, if there is nothing else. Its value then keeps its type.
    pub fn sole(&self) -> Option<&Placeholder> {
        match self.holes.as_slice() {
            [(placeholder, after)] if self.lead.is_empty() && after.is_empty() => Some(placeholder),
            _ => None,
        }
    }

    /// A placeholder that no delimiter follows. In a prefix, user 7 would reach user 70.
    pub fn open_ended(&self) -> Option<&Placeholder> {
        let open = self.holes.iter().find(|(_, after)| delimiter(after).is_none());
        open.map(|(placeholder, _)| placeholder)
    }

    /// The delimiter that follows the placeholder.
    pub(crate) fn delimiter_after(&self, placeholder: &Placeholder) -> Option<char> {
        delimiter(&self.holes.iter().find(|(hole, _)| hole == placeholder)?.1)
    }

    /// Fills the placeholders, or gives `None` if one has no value.
    pub fn render(&self, value_of: &dyn Fn(&Placeholder) -> Option<String>) -> Option<String> {
        self.holes
            .iter()
            .try_fold(self.lead.clone(), |text, (placeholder, after)| Some(text + &value_of(placeholder)? + after))
    }

    /// Like [`Self::render`], and refuses a value that holds the delimiter which should end it.
    pub fn render_prefix(&self, value_of: &dyn Fn(&Placeholder) -> Option<String>) -> Result<Option<String>> {
        for (placeholder, after) in &self.holes {
            if let (Some(value), Some(delimiter)) = (value_of(placeholder), delimiter(after))
                && value.contains(delimiter)
            {
                return Err(Refusal::UnsafeIdentifier.because(format!(
                    "The value of {placeholder} holds the delimiter `{delimiter}`, so the prefix \
                     \"{self}\" could reach someone else's data."
                )));
            }
        }
        Ok(self.render(value_of))
    }

    /// The reverse of rendering, for a template with one placeholder.
    pub fn capture<'a>(&self, text: &'a str, is_prefix: bool) -> Option<&'a str> {
        let [(_, after)] = self.holes.as_slice() else {
            return None;
        };
        let rest = text.strip_prefix(&self.lead)?;
        let value = if is_prefix { rest.split_once(after.as_str())?.0 } else { rest.strip_suffix(after.as_str())? };
        (!value.is_empty()).then_some(value)
    }

    /// Whether some values would make the template equal to `text`, or the start of it.
    pub fn could_give(&self, text: &str, is_prefix: bool) -> bool {
        let Some(rest) = text.strip_prefix(&self.lead) else {
            return false;
        };
        let in_order = self.holes.iter().try_fold(rest, |rest, (_, after)| Some(rest.split_once(after.as_str())?.1));
        let ends_well = self.holes.last().map_or(rest.is_empty(), |(_, after)| rest.ends_with(after.as_str()));
        in_order.is_some() && (is_prefix || ends_well)
    }
}

fn delimiter(after: &str) -> Option<char> {
    after.chars().next().filter(|character| !character.is_alphanumeric())
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let escaped = |text: &str| text.replace('{', "{{").replace('}', "}}");
        f.write_str(&escaped(&self.lead))?;
        self.holes.iter().try_for_each(|(placeholder, after)| write!(f, "{placeholder}{}", escaped(after)))
    }
}

/// A value written in the policy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Literal {
    Text(Template),
    /// A number or a boolean.
    Plain(Value),
    List(Vec<Literal>),
    Map(Vec<(String, Literal)>),
}

impl Literal {
    pub fn placeholders(&self) -> Vec<&Placeholder> {
        match self {
            Self::Text(template) => template.placeholders().collect(),
            Self::Plain(_) => Vec::new(),
            Self::List(list) => list.iter().flat_map(Self::placeholders).collect(),
            Self::Map(map) => map.iter().flat_map(|(_, literal)| literal.placeholders()).collect(),
        }
    }

    /// The value to write. A placeholder with no value gives NULL alone, and nothing inside text:
    /// a mask is applied even then.
    pub fn evaluate(&self, value_of: &dyn Fn(&Placeholder) -> Option<Value>) -> Value {
        match self {
            Self::Text(template) => match template.sole() {
                Some(placeholder) => value_of(placeholder),
                None => template
                    .render(&|hole| Some(value_of(hole).as_ref().and_then(Value::as_text).unwrap_or("").to_owned()))
                    .map(Value::S),
            }
            .unwrap_or(Value::Null),
            Self::Plain(value) => value.clone(),
            Self::List(list) => Value::L(list.iter().map(|literal| literal.evaluate(value_of)).collect()),
            Self::Map(map) => {
                Value::M(map.iter().map(|(name, literal)| (name.clone(), literal.evaluate(value_of))).collect::<Item>())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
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
            [("{user.id", "close"), ("a}", "}}"), ("{userid}", "no placeholder"), ("{user. id}", "space")]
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
    fn it_reads_the_value_back() {
        let key = template("USER#{user.id}#").unwrap();
        assert_eq!(key.capture("USER#7#", false), Some("7"));
        assert_eq!(key.capture("USER#7#NOTE#1", true), Some("7"));
        assert_eq!([key.capture("USER##", false), key.capture("TEAM#7#", false)], [None, None]);
    }
}
