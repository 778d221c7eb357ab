//! Formats names and lists for people to read.

pub use offramp::unstable::words_in;

/// Splits a name into words, so that `created_at` becomes "created at".
pub fn spoken(name: impl ToString) -> String {
    words_in(&name.to_string()).join(" ")
}

pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// Joins the items as "a, b and c", or with another conjunction such as "or".
pub fn listed(items: impl IntoIterator<Item = impl ToString>, conjunction: &str) -> String {
    let mut items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} {conjunction} {last}", items.join(", ")) }
}
