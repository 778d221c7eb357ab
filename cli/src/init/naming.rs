//! Chooses dataset names that read well in a receipt, and tells from a name whether the rows are credentials.

use super::shapes::Shape;
use crate::survey::Pattern;
pub use crate::survey::names::has_word;
use crate::words::words_in;

/// Words in a key that do not say what the row is.
const VAGUE: [&str; 6] = ["meta", "metadata", "details", "info", "item", "data"];
const CREDENTIALS: &str = "session token otp";
const SIGNS_OF_A_CREDENTIAL: &str = "token secret hash expires expiry expire ttl ip device agent";

pub fn singular(shape: &Shape) -> String {
    let words = |text: &str| {
        let mut words = words_in(text);
        words.retain(|word| word.parse::<u32>().is_err() && !VAGUE.contains(&word.as_str()));
        words.join("_")
    };
    let first_part =
        |pattern: &Pattern| words(pattern.lead().split('#').find(|part| !part.is_empty()).unwrap_or_default());
    let of_keys = [shape.pattern.sort.as_ref().map(first_part), Some(first_part(&shape.pattern.partition))];
    let names = [shape.entity.map(|(_, name)| words(name))].into_iter().chain(of_keys).flatten();
    let name = names.into_iter().find(|name| !name.is_empty()).unwrap_or_else(|| words(&shape.table.name));
    // Auth.js's own names for its rows are unclear, so they are replaced.
    match name.as_str() {
        "vt" => "sign_in_token".to_owned(),
        "account" if shape.attributes().contains("providerAccountId") => "linked_account".to_owned(),
        "" => "row".to_owned(),
        _ => name,
    }
}

/// Returns the plural of the shape's name. A name that is taken from the table is left as it is.
pub fn plural(shape: &Shape) -> String {
    let name = singular(shape);
    match name.strip_suffix('y').filter(|stem| !stem.ends_with(['a', 'e', 'o', 'u'])) {
        _ if name == words_in(&shape.table.name).join("_") && shape.entity.is_none() => name,
        Some(stem) => format!("{stem}ies"),
        None if ["ss", "ch", "sh", "x"].iter().any(|end| name.ends_with(end)) => name + "es",
        None if name.ends_with('s') => name,
        None => name + "s",
    }
}

/// Returns `None` if the shape's name does not suggest a credential. Otherwise returns whether an attribute, such as
/// `expires`, confirms the suggestion.
pub fn is_credential(shape: &Shape) -> Option<bool> {
    let has_sign = shape.attributes().into_iter().any(|name| has_word(name, SIGNS_OF_A_CREDENTIAL));
    words_in(&singular(shape)).last().is_some_and(|word| has_word(word, CREDENTIALS)).then_some(has_sign)
}

/// Turns `wanted` into a name that is valid in a policy, and adds a number if that name is taken.
pub fn unique(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || letter == '-';
    let base: String = wanted.chars().take(56).map(|letter| if is_plain(letter) { letter } else { '_' }).collect();
    let mut names = std::iter::once(base.clone()).chain((2..).map(|number| format!("{base}_{number}")));
    names.find(|name| !name.is_empty() && !is_taken(name)).unwrap_or_default()
}
