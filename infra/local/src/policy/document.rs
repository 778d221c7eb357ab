//! The policy as TOML.

use toml::de::DeValue;

/// The value at a dotted key, with its place in the text.
pub fn at<'a>(document: &'a DeValue<'a>, key: &str) -> Option<&'a toml::Spanned<DeValue<'a>>> {
    let mut names = key.split('.');
    names.next().and_then(|first| names.try_fold(document.get(first)?, |value, name| value.get_ref().get(name)))
}
