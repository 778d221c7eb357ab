//! Converts between a map and the text form of PostgreSQL's `hstore`, such as `"colour"=>"red", "size"=>NULL`.

use std::iter::Peekable;
use std::str::Chars;

use crate::base::value::{Item, Value};

/// Parses what PostgreSQL writes, and what a policy may write, which needs no quotes round a simple word.
pub fn parse(text: &str) -> Option<Item> {
    let mut rest = text.chars().peekable();
    let mut map = Item::new();
    while next_word_starts(&mut rest) {
        let (key, _) = word(&mut rest, '=')?;
        rest.next_if_eq(&'=')?;
        rest.next_if_eq(&'>')?;
        let (value, is_quoted) = word(&mut rest, ',')?;
        let is_null = !is_quoted && value.eq_ignore_ascii_case("NULL");
        map.entry(key).or_insert(if is_null { Value::Null } else { Value::S(value) });
        if rest.next().is_some_and(|it| it != ',') {
            return None;
        }
    }
    Some(map)
}

/// Returns the text form of a map. An `hstore` holds only text, so any other value is written as JSON.
pub fn text(map: &Item) -> String {
    let quoted = |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    let pairs = map.iter().map(|(key, value)| match value {
        Value::Null => format!("{}=>NULL", quoted(key)),
        Value::S(text) => format!("{}=>{}", quoted(key), quoted(text)),
        other => format!("{}=>{}", quoted(key), quoted(&other.to_json_text())),
    });
    Vec::from_iter(pairs).join(", ")
}

/// Skips white space, and returns whether anything follows it.
fn next_word_starts(rest: &mut Peekable<Chars>) -> bool {
    while rest.next_if(char::is_ascii_whitespace).is_some() {}
    rest.peek().is_some()
}

/// Reads a key or a value and the space around it, and says whether it was in quotes. Without quotes, it ends at `end`.
fn word(rest: &mut Peekable<Chars>, end: char) -> Option<(String, bool)> {
    next_word_starts(rest);
    let is_quoted = rest.next_if_eq(&'"').is_some();
    let belongs = |it: &char| if is_quoted { *it != '"' } else { *it != end && !it.is_ascii_whitespace() };
    let mut text = String::new();
    while let Some(letter) = rest.next_if(belongs) {
        text.push(if letter == '\\' { rest.next()? } else { letter });
    }
    let is_whole = if is_quoted { rest.next().is_some() } else { !text.is_empty() };
    next_word_starts(rest);
    is_whole.then_some((text, is_quoted))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples::row;

    #[test]
    fn a_map_comes_back_from_its_text_and_other_text_is_no_map() {
        let map = row(json!({"": "", "a\"=>": "\\, b", "none": null, "word": "NULL"}));
        assert_eq!(text(&map), r#"""=>"", "a\"=>"=>"\\, b", "none"=>NULL, "word"=>"NULL""#);
        assert_eq!(parse(&text(&map)), Some(map));
        assert_eq!(parse(" a => 1,b=>null "), Some(row(json!({"a": "1", "b": null}))));
        assert_eq!(parse(""), Some(Item::new()));
        assert_eq!(["a", "a=>", "a=>\"b", "a=>b c"].map(parse), [None, None, None, None]);
    }
}
