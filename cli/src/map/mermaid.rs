//! Writes a map as a Mermaid flowchart.

use super::picture::{LinkKind, Mark, Picture, Store};
use crate::terminal;

pub fn write(picture: &Picture) -> String {
    // An arrow leads from a row to the row that it refers to, so this direction puts the users on the left.
    let mut lines = vec![
        "flowchart RL".to_owned(),
        "  %% A thin arrow is a foreign key, a thick arrow is from the policy, and a dashed arrow is a guess."
            .to_owned(),
    ];
    for (at, table) in picture.tables.iter().enumerate() {
        let (open, close) = if table.store == Store::Bucket { ("[(", ")]") } else { ("[", "]") };
        let class = terminal::word(&table.main_mark());
        lines.push(format!("  t{at}{open}\"{}<br>{}\"{close}:::{class}", escaped(&table.name), table.caption()));
    }
    for link in &picture.links {
        let arrow = match link.kind {
            LinkKind::ForeignKey => "-->",
            LinkKind::Policy => "==>",
            LinkKind::Guessed => "-.->",
        };
        lines.push(format!("  t{} {arrow}|\"{}\"| t{}", link.child, escaped(&link.label), link.parent));
    }
    for mark in Mark::ALL {
        let colour = mark.colour();
        lines.push(format!("  classDef {} stroke:{colour},fill:{colour}22,stroke-width:2px", terminal::word(&mark)));
    }
    lines.join("\n") + "\n"
}

/// Writes as an entity every character that Mermaid, its Markdown or HTML could take for markup.
fn escaped(text: &str) -> String {
    let piece = |(at, letter): (usize, char)| {
        let is_in_word = text[..at].ends_with(char::is_alphanumeric)
            && text[at + letter.len_utf8()..].starts_with(char::is_alphanumeric);
        match letter {
            '_' | '.' | '-' if is_in_word => letter.to_string(),
            ' ' | ',' if at > 0 => letter.to_string(),
            _ if letter.is_alphanumeric() => letter.to_string(),
            _ => format!("#{};", u32::from(letter)),
        }
    };
    text.char_indices().map(piece).collect()
}
