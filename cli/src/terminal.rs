//! Formats output for people: tables, progress, and text that is safe to print in a terminal.

use std::io::{IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use offramp::jobs::{JobSummary, OnProgress, RunOptions, Status};
use offramp::proof::Trace;
use offramp::state::{Caveat, CaveatKind, Note, NoteKind};
use offramp::time::readable;
use offramp::value::{Item, Json};
use serde_json::json;

use crate::terminal;
use crate::words::listed;

const ROWS_PER_LINE: u64 = 5000;

pub fn say(text: impl std::fmt::Display) -> std::io::Result<()> {
    writeln!(std::io::stdout(), "{}", harmless(text.to_string().trim_end()))
}

/// Escapes every control character except the newline. Users choose some of the text that Offramp prints, and that
/// text must not be able to control the terminal.
pub fn harmless(text: &str) -> String {
    let shown = |letter: char| match letter {
        '\n' => letter.to_string(),
        _ if letter.is_control() => format!("\\u{:04x}", u32::from(letter)),
        _ => letter.to_string(),
    };
    text.chars().map(shown).collect()
}

/// Formats the rows as indented, aligned columns. If `header` is empty, there is no header line.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let header = (!header.is_empty()).then(|| header.iter().map(|title| title.to_uppercase()).collect());
    let rows: Vec<Vec<String>> = header.into_iter().chain(rows).collect();
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("  {:<width$}", cell.replace('\n', " ")));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// Returns the name that an enum variant has in JSON.
pub fn word(value: &impl serde::Serialize) -> String {
    serde_json::to_value(value).ok().and_then(|value| value.as_str().map(str::to_owned)).unwrap_or_default()
}

pub fn jobs(jobs: &[JobSummary]) -> String {
    let row = |job: &JobSummary| {
        let state = match (job.status, &job.last_error) {
            (Status::Held, _) => "waits for a legal hold".to_owned(),
            (_, Some(error)) => {
                format!("failed on try {}, and is tried again at {}: {error}", job.attempts, readable(job.due_at))
            }
            (Status::Running, None) => "running".to_owned(),
            _ => format!("waiting, due {}", readable(job.due_at)),
        };
        vec![job.job.clone(), state]
    };
    table(&[], jobs.iter().map(row))
}

/// Returns the options for running jobs as an operator, with progress shown.
pub fn run_options() -> RunOptions {
    RunOptions::operator(Some(progress()))
}

/// Returns a callback that shows progress: a spinner on a terminal, and plain lines otherwise.
pub fn progress() -> OnProgress {
    let bar = std::io::stderr().is_terminal().then(|| {
        let style = ProgressStyle::with_template("{spinner} {human_pos} rows, {per_sec} {msg}");
        let bar = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        bar.enable_steady_tick(Duration::from_millis(120));
        bar
    });
    let total = AtomicU64::new(0);
    Arc::new(move |name, rows| {
        let before = total.fetch_add(rows, Ordering::Relaxed);
        match &bar {
            Some(bar) => {
                bar.set_message(name.to_owned());
                bar.inc(rows);
            }
            None if (before + rows) / ROWS_PER_LINE > before / ROWS_PER_LINE => {
                eprintln!("{} rows so far, now in {name}", before + rows)
            }
            None => {}
        }
    })
}

/// Returns a progress bar of no length, to which each piece of work adds its steps. It is drawn only on a terminal.
pub fn bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {wide_msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(0).with_style(style).with_finish(ProgressFinish::AndClear)
}

pub fn notes(notes: impl IntoIterator<Item = NoteKind>, caveats: &[Caveat]) -> String {
    let texts = notes.into_iter().map(|note| note.in_words().to_owned()).chain(caveats.iter().map(Caveat::in_words));
    texts.map(|text| format!("  {text}\n")).collect()
}

/// Sets two fields of `json`. `shared` counts, for each dataset, what was left because another account shares it.
/// `notes` lists the notes and all other caveats.
pub fn add_notes(json: &mut serde_json::Value, notes: &[Note], caveats: &[Caveat]) {
    let (shared, others): (Vec<_>, Vec<_>) = caveats.iter().partition(|caveat| caveat.note == CaveatKind::Shared);
    json["shared"] = shared.iter().filter_map(|it| Some((it.about.clone()?, it.count))).collect();
    json["notes"] =
        notes.iter().map(|note| serde_json::json!(note)).chain(others.into_iter().map(Caveat::to_json)).collect();
}

/// Joins the sections, each under its title, and leaves out the empty ones.
pub fn titled<const N: usize>(sections: [(&str, String); N]) -> String {
    sections
        .into_iter()
        .filter(|(_, body)| !body.is_empty())
        .map(|(title, body)| format!("\n{title}\n{body}"))
        .collect()
}

pub fn keys_in_words(keys: &[Item]) -> String {
    let part = |(name, value): (&String, &offramp::value::Value)| {
        format!("{name}={}", value.as_text().map_or_else(|| json!(Json(value)).to_string(), str::to_owned))
    };
    terminal::table(&[], keys.iter().map(|key| key.iter().map(part).collect()))
}

/// Says where a trace was found, such as "an id in pk; an address in payer".
pub fn places(trace: &Trace) -> String {
    let places =
        [("an id", &trace.id_in), ("an address", &trace.address_in), ("a value of `search_for`", &trace.value_in)];
    let places = places.iter().filter(|(_, attributes)| !attributes.is_empty());
    Vec::from_iter(places.map(|(what, attributes)| format!("{what} in {}", listed(*attributes, "and")))).join("; ")
}
