//! Reads a list of ids or addresses from a file that a person typed or a spreadsheet saved.

use std::fmt;
use std::path::Path;

use offramp::{Refusal, Result, text};

use crate::words::words_in;

const LARGEST_FILE: u64 = 16 * 1024 * 1024;
const MOST_ENTRIES: usize = 10_000;
/// The known column headings, in lower case and without spaces or `_`. An id column is preferred to an address column,
/// because an id identifies a subject more surely.
const HEADINGS: [&[&str]; 2] =
    [&["id", "ids", "userid", "userids", "accountid", "uid", "sub"], &["email", "emails", "emailaddress", "mail"]];

pub struct Entry {
    pub text: String,
    /// The entry's line in the file. It is `None` for an entry from the command line.
    pub line: Option<u64>,
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.line.iter().try_for_each(|line| write!(f, "line {line}: "))?;
        write!(f, "{:.80}", self.text)
    }
}

pub fn read(path: &Path) -> Result<Vec<Entry>> {
    entries(&text::read_file(path, LARGEST_FILE)?)
        .map_err(|cause| Refusal::BadRequest.because(format!("{}: {cause}", path.display())))
}

fn entries(text: &str) -> Result<Vec<Entry>, String> {
    let mut rows = rows(text)?;
    let heading = rows.first().map(|(_, cells)| column_named_in(cells)).transpose()?.flatten();
    if heading.is_some() {
        rows.remove(0);
    }
    let filled = |cells: &[String]| Vec::from_iter((0..cells.len()).filter(|at| !cells[*at].is_empty()));
    let column = heading.or_else(|| filled(&rows.first()?.1).pop()).unwrap_or_default();
    let entry = |(line, cells): (u64, Vec<String>)| match cells.get(column).filter(|cell| !cell.is_empty()) {
        _ if heading.is_none() && filled(&cells) != [column] => Err(format!(
            "line {line} has another column, so it is not clear which to read; add a first line that names the right column `id` or `email`"
        )),
        None => Err(format!("line {line} has nothing in the column that is read")),
        Some(cell) if is_rounded(cell) => {
            Err(format!("line {line} has {cell}, a number that the spreadsheet has rounded; save the column as text"))
        }
        Some(cell) => Ok(Entry { text: cell.clone(), line: Some(line) }),
    };
    if rows.is_empty() { Err("it lists nobody".to_owned()) } else { rows.into_iter().map(entry).collect() }
}

/// Parses the text as CSV, and returns each row that is not blank with its line number.
fn rows(text: &str) -> Result<Vec<(u64, Vec<String>)>, String> {
    let first = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    let named = first.strip_prefix("sep=").and_then(|rest| rest.bytes().next());
    let unquoted: String = first.split('"').step_by(2).collect();
    let commonest = [b',', b';', b'\t'].into_iter().rev().max_by_key(|it| unquoted.matches(char::from(*it)).count());
    let mut reader = csv::ReaderBuilder::new();
    reader.has_headers(false).flexible(true).delimiter(named.or(commonest).unwrap_or(b','));
    let mut rows = Vec::new();
    for record in reader.from_reader(text.as_bytes()).records().skip(named.iter().count()) {
        let record = record.map_err(|error| error.to_string())?;
        // The parser reports a record's position before any blank lines that precede it, so those lines are added.
        let blanks =
            |at: &csv::Position| text.bytes().skip(at.byte() as usize).take_while(|byte| *byte == b'\n').count() as u64;
        let line = record.position().map_or(0, |at| at.line() + blanks(at));
        let cells = Vec::from_iter(record.iter().map(cell));
        rows.extend(cells.iter().any(|cell| !cell.is_empty()).then_some((line, cells)));
        if rows.len() > MOST_ENTRIES + 1 {
            return Err(format!("it has more than the limit of {MOST_ENTRIES} lines; split it"));
        }
    }
    Ok(rows)
}

/// Trims a cell and unwraps `="007"`, which is how a spreadsheet is told to keep a number as text.
fn cell(text: &str) -> String {
    let text = text.trim_matches(|it: char| it.is_whitespace() || matches!(it, '\u{200b}' | '\u{feff}'));
    text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(text).to_owned()
}

fn column_named_in(cells: &[String]) -> Result<Option<usize>, String> {
    for headings in HEADINGS {
        match Vec::from_iter((0..cells.len()).filter(|at| headings.contains(&words_in(&cells[*at]).concat().as_str())))
            [..]
        {
            [] => {}
            [column] => return Ok(Some(column)),
            [one, other, ..] => {
                return Err(format!(
                    "both `{}` and `{}` could be the column to read; rename one",
                    cells[one], cells[other]
                ));
            }
        }
    }
    Ok(None)
}

/// Returns whether the cell holds a number that a spreadsheet has rounded, such as `1.23457E+17`.
fn is_rounded(cell: &str) -> bool {
    cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok()
}
