//! Reads text files as editors save them: with a byte-order mark, in UTF-16 or with CRLF. It also has two helpers for
//! the wording of messages.

use std::io::Read;
use std::path::Path;

use super::error::{Error, Result};

/// Reads a text file of at most `limit` bytes. Errors name the file.
pub fn read_file(path: &Path, limit: u64) -> Result<String> {
    let failed = |cause: String| Error::Config(format!("cannot read {}: {cause}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| failed(error.to_string()))?;
    if bytes.len() as u64 > limit {
        return Err(failed(format!("it is larger than the limit of {} KiB", limit / 1024)));
    }
    decode(&bytes).map_err(failed)
}

/// Returns the text with no byte-order mark and with `\n` line ends. The error says why the bytes cannot be decoded.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = match bytes {
        // All of our formats start with ASCII, so a zero in the first two bytes means UTF-16 with no byte-order mark.
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?,
    };
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf8(bytes: &[u8]) -> Result<String, String> {
    std::str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let line = bytes[..error.valid_up_to()].split(|byte| *byte == b'\n').count();
        format!("line {line} is not UTF-8, and its code page cannot be guessed; save it as UTF-8")
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, rest) = bytes.as_chunks::<2>();
    let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
    String::from_utf16(&units)
        .ok()
        .filter(|text| rest.is_empty() && !text.contains('\0'))
        .ok_or_else(|| "it starts like UTF-16 but is not valid UTF-16; save it as UTF-8".to_owned())
}

/// Returns the candidate that `word` is most likely a misspelling of, if any is close enough.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&word, candidate), candidate))
        .filter(|(likeness, _)| *likeness > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// Formats a count with its noun, as in "1 row" and "2 rows".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
