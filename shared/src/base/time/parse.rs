//! Reads the many ways in which apps store a time.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

use super::Time;
use crate::base::value::Value;

/// The smallest epoch number that is read as milliseconds. It would be the year 5138 in seconds and is 1973 in
/// milliseconds, so no realistic time is near it.
pub const MILLISECONDS_FROM: f64 = 1e11;
/// The end of the range that is read as milliseconds. Larger numbers may be in finer units, and are not read.
pub const MILLISECONDS_UNTIL: f64 = 1e14;

/// Reads the time in a row's attribute. Many apps use zero or less to mean "never", so those values give `None`.
pub fn parse_stored(value: &Value) -> Option<Time> {
    let (Value::S(text) | Value::N(text)) = value else {
        return None;
    };
    parse_epoch(text.trim()).or_else(|| parse_text(text)).filter(|time| time.timestamp() > 0)
}

/// Parses RFC 3339, an SQL-style time or a date. A time with no offset is in UTC, and a date means its midnight.
pub fn parse_text(text: &str) -> Option<Time> {
    let text = text.trim().to_ascii_uppercase();
    // A two-digit year would be read as the first century, which would make every row due.
    if text.find('-') != Some(4) {
        return None;
    }
    let text = text.trim_end_matches("UTC").trim_end().replacen('T', " ", 1);
    let with_seconds = "%Y-%m-%d %H:%M:%S%.f";
    [with_seconds, "%Y-%m-%d %H:%M"]
        .into_iter()
        .find_map(|format| {
            let zoned = DateTime::parse_from_str(&text, &format!("{format} %#z"));
            let plain = || NaiveDateTime::parse_from_str(&text, format).map(|time| time.and_utc());
            zoned.map(|time| time.to_utc()).or_else(|_| plain()).ok()
        })
        .or_else(|| {
            let date = NaiveDate::parse_from_str(&text, "%Y-%m-%d").ok()?;
            Some(date.and_time(NaiveTime::MIN).and_utc())
        })
}

fn parse_epoch(text: &str) -> Option<Time> {
    // 20260310 is far more likely to be a date than a number of seconds, which would fall in August 1970.
    if text.len() == 8 && NaiveDate::parse_from_str(text, "%Y%m%d").is_ok() {
        return None;
    }
    let number: f64 = text.parse().ok()?;
    let milliseconds = if number < MILLISECONDS_FROM { number * 1000.0 } else { number };
    (0.0..MILLISECONDS_UNTIL)
        .contains(&milliseconds)
        .then(|| DateTime::from_timestamp_millis(milliseconds.ceil() as i64))?
}
