//! Builds a simple document and renders it as Markdown or HTML. All content is escaped, so it never becomes markup.

use anyhow::Result;
use minijinja::value::Serde;
use serde::Serialize;

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    #[value(alias = "md")]
    Markdown,
    Html,
}

#[derive(Serialize)]
pub struct Document {
    title: String,
    blocks: Vec<Block>,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum Block {
    Heading { text: String },
    Paragraph { text: String },
    Table { head: Vec<String>, rows: Vec<Vec<String>> },
}

impl Document {
    pub fn new(title: String) -> Self {
        Self { title, blocks: Vec::new() }
    }

    pub fn heading(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Heading { text: text.into() });
    }

    pub fn paragraph(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Paragraph { text: text.into() });
    }

    /// Adds a table, or the paragraph "None." if there are no rows.
    pub fn table(&mut self, head: &[&str], rows: impl IntoIterator<Item = impl Into<Vec<String>>>) {
        let rows: Vec<Vec<String>> = rows.into_iter().map(Into::into).collect();
        if rows.is_empty() {
            return self.paragraph("None.");
        }
        self.blocks.push(Block::Table { head: head.iter().map(|name| name.to_string()).collect(), rows });
    }

    pub fn render(&self, format: Format) -> Result<String> {
        const PAGE: &str = include_str!("../templates/document.html");
        Ok(match format {
            Format::Markdown => self.markdown(),
            Format::Html => minijinja::Environment::new().render_named_str("document.html", PAGE, Serde(self))?,
        })
    }

    fn markdown(&self) -> String {
        let line = |cells: &Vec<String>| {
            format!("| {} |", cells.iter().map(|cell| escaped(cell)).collect::<Vec<_>>().join(" | "))
        };
        let blocks = self.blocks.iter().map(|block| match block {
            Block::Heading { text } => format!("## {}", escaped(text)),
            Block::Paragraph { text } => escaped(text),
            Block::Table { head, rows } => {
                let rows: Vec<String> = rows.iter().map(line).collect();
                format!("{}\n|{}\n{}", line(head), "---|".repeat(head.len()), rows.join("\n"))
            }
        });
        std::iter::once(format!("# {}", escaped(&self.title))).chain(blocks).collect::<Vec<_>>().join("\n\n")
    }
}

fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for (at, character) in text.char_indices() {
        let is_markup = match character {
            '\\' | '`' | '*' | '[' | ']' | '<' | '>' | '|' | '&' | '~' => true,
            // An underscore inside a word does not start emphasis.
            '_' => !text[..at].ends_with(char::is_alphanumeric) || !text[at + 1..].starts_with(char::is_alphanumeric),
            '#' | '-' | '+' => at == 0,
            _ => false,
        };
        escaped.extend(is_markup.then_some('\\'));
        escaped.push(if character.is_control() { ' ' } else { character });
    }
    escaped
}
