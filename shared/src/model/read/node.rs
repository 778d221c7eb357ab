//! Walks a TOML document, keeps the position of each value, and collects every error and warning.
//!
//! A method that returns `None` has already reported the error, except for `Node::get`. A reader should read all of a
//! section's keys before it returns on a `None`, so that one run shows every error.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::str::FromStr;

use toml::de::{DeTable, DeValue};

use crate::base::text::closest;
use crate::base::value::Path;
use crate::base::{Diagnostic, Diagnostics, Severity};
use crate::model::Secret;
use crate::model::template::Template;

/// A function that returns the value of `${NAME}`. Its arguments are the variable's name and the policy key that uses
/// the variable, such as `auth.secret`.
pub type Variables<'a> = &'a dyn Fn(&str, &str) -> Option<String>;

const MOST_NAMES_LISTED: usize = 30;

pub struct File<'a> {
    pub source: &'a str,
    pub variables: Variables<'a>,
    pub kinds: Vec<String>,
    pub diagnostics: RefCell<Vec<Diagnostic>>,
    pub errors: Cell<usize>,
    /// The byte offset of each line break.
    breaks: Vec<usize>,
}

impl<'a> File<'a> {
    pub fn new(source: &'a str, variables: Variables<'a>, kinds: Vec<String>) -> Self {
        let breaks = source.match_indices('\n').map(|(at, _)| at).collect();
        Self { source, variables, kinds, diagnostics: RefCell::default(), errors: Cell::new(0), breaks }
    }

    /// Returns whether there are more errors than a report shows.
    pub fn has_many_errors(&self) -> bool {
        self.errors.get() > Diagnostics::MOST_SHOWN
    }

    /// Returns the help for an unknown name. Finding the closest known name is slow, so it is skipped once there are
    /// far more errors than a report shows.
    fn suggestion<'k>(&self, name: &str, known: impl IntoIterator<Item = &'k str>) -> String {
        if self.errors.get() > 4 * Diagnostics::MOST_SHOWN {
            return "check its spelling".to_owned();
        }
        let known: Vec<&str> = known.into_iter().collect();
        match closest(name, known.iter().copied()) {
            Some(likely) => format!("did you mean `{likely}`?"),
            None if known.is_empty() => "the policy declares none, so declare this one first".to_owned(),
            None if known.len() > MOST_NAMES_LISTED => {
                format!("use one of: {}, …", known[..MOST_NAMES_LISTED].join(", "))
            }
            None => format!("use one of: {}", known.join(", ")),
        }
    }

    pub fn report(&self, severity: Severity, span: Range<usize>, message: String, help: String) {
        let start = self.source.floor_char_boundary(span.start);
        let line = self.breaks.partition_point(|at| *at < start) + 1;
        let line_end = self.breaks.get(line - 1).copied().unwrap_or(self.source.len());
        let end = self.source.floor_char_boundary(span.end.clamp(start, line_end));
        self.errors.set(self.errors.get() + usize::from(severity == Severity::Error));
        self.diagnostics.borrow_mut().push(Diagnostic { severity, line, message, help, span: start..end });
    }
}

#[derive(Clone)]
pub struct Node<'a> {
    pub file: &'a File<'a>,
    pub value: &'a DeValue<'a>,
    pub span: Range<usize>,
    /// The dotted path from the root of the file, such as `datasets.profile.find`.
    pub key: String,
}

impl<'a> Node<'a> {
    pub fn error<T>(&self, message: impl Into<String>, help: impl Into<String>) -> Option<T> {
        self.complain(message, help);
        None
    }

    pub fn complain(&self, message: impl Into<String>, help: impl Into<String>) {
        self.file.report(Severity::Error, self.span.clone(), message.into(), help.into());
    }

    pub fn warn(&self, message: impl Into<String>, help: impl Into<String>) {
        self.file.report(Severity::Warning, self.span.clone(), message.into(), help.into());
    }

    pub fn expected<T>(&self, what: &str) -> Option<T> {
        self.error(
            format!("this {} is not a valid value for `{}`", self.value.type_str(), self.key),
            format!("write {what}"),
        )
    }

    /// Reports that `name` is not among `known`, and suggests a known name.
    pub fn unknown<'k, T>(&self, what: &str, name: &str, known: impl IntoIterator<Item = &'k str>) -> Option<T> {
        self.error(format!("unknown {what} `{name}`"), self.file.suggestion(name, known))
    }

    fn table(&self) -> Option<&'a DeTable<'a>> {
        self.value.as_table().or_else(|| self.expected("a table, such as { name = value }"))
    }

    pub fn entries(&self) -> Option<Vec<(&'a str, Node<'a>)>> {
        Some(
            self.table()?
                .iter()
                .map(|(name, value)| (name.get_ref().as_ref(), self.child(name.get_ref(), value)))
                .collect(),
        )
    }

    fn child(&self, name: &str, value: &'a toml::Spanned<DeValue<'a>>) -> Node<'a> {
        let key = if self.key.is_empty() { name.to_owned() } else { format!("{}.{name}", self.key) };
        Node { file: self.file, value: value.get_ref(), span: value.span(), key }
    }

    /// Checks that the node is a table, and reports each of its keys that is not in `known`.
    pub fn section(&self, known: &[&str]) -> Option<&Self> {
        for name in self.table()?.keys().filter(|name| !known.contains(&name.get_ref().as_ref())) {
            let within = if self.key.is_empty() { String::new() } else { format!(" in [{}]", self.key) };
            let message = format!("unknown key `{}`{within}", name.get_ref());
            self.file.report(
                Severity::Error,
                name.span(),
                message,
                self.file.suggestion(name.get_ref(), known.iter().copied()),
            );
        }
        Some(self)
    }

    pub fn get(&self, name: &str) -> Option<Node<'a>> {
        Some(self.child(name, self.value.as_table()?.get(name)?))
    }

    /// Returns a required key. If the key is missing, reports an error that suggests `example` as its value.
    pub fn need(&self, name: &str, example: &str) -> Option<Node<'a>> {
        let within = if self.key.is_empty() { "the policy".to_owned() } else { format!("[{}]", self.key) };
        self.get(name).or_else(|| self.error(format!("{within} has no `{name}`"), format!("add {name} = {example}")))
    }

    /// Reads an optional key. Returns `Some(None)` if the key is absent, and `None` if its value is invalid.
    pub fn optional<T>(&self, name: &str, read: impl FnOnce(&Node<'a>) -> Option<T>) -> Option<Option<T>> {
        self.get(name).map_or(Some(None), |node| read(&node).map(Some))
    }

    /// Reads each element of an array. A lone value counts as an array of one.
    pub fn list<T>(&self, read: impl Fn(&Node<'a>) -> Option<T>) -> Option<Vec<T>> {
        match self.value.as_array() {
            Some(array) => all(array
                .iter()
                .map(|element| read(&Node { value: element.get_ref(), span: element.span(), ..self.clone() }))),
            None => Some(vec![read(self)?]),
        }
    }

    /// Returns whether the table is written in braces, and not implied by a dotted key or a header.
    pub fn is_inline_table(&self) -> bool {
        self.value.is_table() && self.file.source.get(self.span.clone()).is_some_and(|text| text.starts_with('{'))
    }

    pub fn flag(&self) -> Option<bool> {
        self.value.as_bool().or_else(|| self.expected("true or false, with no quotes"))
    }

    pub fn integer(&self) -> Option<i64> {
        let integer = self.value.as_integer();
        let parsed = integer.and_then(|integer| i64::from_str_radix(integer.as_str(), integer.radix()).ok());
        parsed.or_else(|| self.expected("a whole number, with no quotes"))
    }

    /// Reads a string and replaces each `${NAME}` with the variable's value.
    pub fn expanded(&self) -> Option<String> {
        let mut rest = self.value.as_str().or_else(|| self.expected("a string in quotes"))?;
        let mut text = String::new();
        while let Some((before, after)) = rest.split_once("${") {
            let Some((name, after)) = after.split_once('}') else {
                return self.error("`${` is not closed", "write ${NAME} to read a variable");
            };
            let Some(value) = (self.file.variables)(name, &self.key).filter(|value| !value.is_empty()) else {
                let help = format!("set {name} in the environment, or in the file given to --env-file");
                return self.error(format!("the variable {name} is not set"), help);
            };
            text += before;
            text += &value;
            rest = after;
        }
        Some(text + rest)
    }

    /// Reads one line of text and trims it. The text must not be empty.
    pub fn text(&self) -> Option<String> {
        let text = self.expanded()?.trim().to_owned();
        if text.is_empty() || text.contains(char::is_control) {
            return self
                .error(format!("`{}` must be one line of text", self.key), "give it a value, with no line break");
        }
        Some(text)
    }

    pub fn secret(&self) -> Option<Secret> {
        self.text().map(Secret)
    }

    pub fn parsed<T: FromStr<Err = String>>(&self) -> Option<T> {
        self.check(self.text()?.parse())
    }

    /// Reads a path that has no placeholder.
    pub fn path(&self) -> Option<Path> {
        let path: Path = self.parsed()?;
        if path.keys().next().is_some() {
            return self.error(
                "a placeholder has no value here",
                "a placeholder can be a map's key only in a dataset's `where` and edits",
            );
        }
        Some(path)
    }

    /// Reads a path that leads to one value at most.
    pub fn single_path(&self) -> Option<Path> {
        let path = self.path()?;
        if path.is_plural() {
            return self
                .error(format!("`{}` takes one value, and `[]` may give many", self.key), "name a single attribute");
        }
        Some(path)
    }

    pub fn template(&self) -> Option<Template> {
        self.check(Template::parse(&self.expanded()?, &self.file.kinds))
    }

    /// Returns the parsed value, or reports an error. The parser's error becomes the help, so it must say what to
    /// write.
    pub fn check<T>(&self, parsed: Result<T, String>) -> Option<T> {
        parsed.map_or_else(|help| self.error(format!("`{}` cannot be read", self.key), help), Some)
    }

    /// Reads one of the words in `choices`, without regard to case, and returns the value for that word.
    pub fn choice<T: Clone>(&self, choices: &[(&str, T)]) -> Option<T> {
        let word = self.text()?;
        match choices.iter().find(|(choice, _)| choice.eq_ignore_ascii_case(&word)) {
            Some((_, value)) => Some(value.clone()),
            None => {
                self.unknown(&format!("value of `{}`:", self.key), &word, choices.iter().map(|(choice, _)| *choice))
            }
        }
    }

    pub fn url(&self) -> Option<url::Url> {
        let url = url::Url::parse(&self.text()?).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        url.or_else(|| self.error(format!("`{}` is not an HTTP or HTTPS URL", self.key), "start it with https://"))
    }
}

/// Returns all the values, or `None` if any reader failed. Every reader runs even after a failure, so that each reports
/// its errors.
pub fn all<T>(results: impl IntoIterator<Item = Option<T>>) -> Option<Vec<T>> {
    results.into_iter().collect::<Vec<_>>().into_iter().collect()
}
