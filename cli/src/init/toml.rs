//! Formats keys and values as TOML.

pub fn key(name: &str) -> String {
    let is_bare = name.chars().all(|letter| letter.is_ascii_alphanumeric() || matches!(letter, '_' | '-'));
    if is_bare { name.to_owned() } else { quoted(name) }
}

/// Quotes the text as a JSON string, whose escapes TOML also accepts.
pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Quotes a stored value, so that a policy takes none of its braces for a placeholder.
pub fn constant(text: &str) -> String {
    quoted(&text.replace('{', "{{").replace('}', "}}"))
}

/// Formats the text as comment lines. A name from a database may hold a line break, which would end a comment.
pub fn comment(text: &str, indent: &str) -> String {
    const WIDTH: usize = 118;
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(|letter: char| letter.is_control() || letter == ' ').filter(|word| !word.is_empty()) {
        match lines.last_mut().filter(|line| line.len() + word.len() < WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("# {indent}{word}")),
        }
    }
    lines.join("\n")
}

/// Formats an inline table. The values must already be TOML.
pub fn inline_table(entries: &[(String, String)]) -> String {
    format!(
        "{{ {} }}",
        Vec::from_iter(entries.iter().map(|(name, value)| format!("{} = {value}", key(name)))).join(", ")
    )
}

pub fn list(texts: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    format!("[{}]", Vec::from_iter(texts.into_iter().map(|text| quoted(text.as_ref()))).join(", "))
}
