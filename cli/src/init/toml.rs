//! Formats keys and values as TOML.

pub fn key(name: &str) -> String {
    let is_bare = name.chars().all(|letter| letter.is_ascii_alphanumeric() || matches!(letter, '_' | '-'));
    if is_bare { name.to_owned() } else { quoted(name) }
}

/// Quotes the text as a JSON string, whose escapes TOML also accepts.
pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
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
