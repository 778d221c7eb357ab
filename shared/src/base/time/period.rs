//! Parses the lengths of time that a policy writes, such as `90d`, and adds them to times.

use std::fmt;
use std::str::FromStr;

use chrono::{Datelike, Months, NaiveDate, NaiveTime, TimeDelta};

use super::Time;
use crate::base::text::counted;

const DAY: i64 = 86_400;
const LONGEST_YEARS: i64 = 1000;
const EXAMPLES: &str = "write a whole number and one unit, such as 45s, 15m, 24h, 90d, 24mo or 5y";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Period {
    Seconds(i64),
    /// Calendar months. If the final month is too short for the starting day, the period ends on that month's last day.
    Months(u32),
}

impl Period {
    /// Returns the instant this long after `start`. On overflow it returns the latest time, which is never reached.
    pub fn after(self, start: Time) -> Time {
        match self {
            Self::Seconds(seconds) => TimeDelta::try_seconds(seconds).and_then(|delta| start.checked_add_signed(delta)),
            Self::Months(months) => start.checked_add_months(Months::new(months)),
        }
        .unwrap_or(Time::MAX_UTC)
    }

    /// Returns a lower bound on the period's length in seconds, which holds whenever the period starts.
    pub(crate) fn least_seconds(self) -> i64 {
        match self {
            Self::Seconds(seconds) => seconds,
            Self::Months(_) => self.whole_days() * DAY,
        }
    }

    /// Returns a number of whole days that fits in the period, whenever the period starts.
    pub fn whole_days(self) -> i64 {
        match self {
            Self::Seconds(seconds) => seconds / DAY,
            Self::Months(months) => i64::from(months / 12 * 365 + months % 12 * 28),
        }
    }
}

impl FromStr for Period {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let (digits, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
        let count = i64::from(digits.parse::<u32>().map_err(|_| EXAMPLES)?);
        if unit.trim() == "M" {
            return Err(format!("`M` is ambiguous: write {count}m for minutes or {count}mo for months"));
        }
        let (seconds, months) = match unit.trim().to_lowercase().as_str() {
            "s" | "sec" | "secs" | "second" | "seconds" => (count, 0),
            "m" | "min" | "mins" | "minute" | "minutes" => (count * 60, 0),
            "h" | "hr" | "hrs" | "hour" | "hours" => (count * 3600, 0),
            "d" | "day" | "days" => (count * DAY, 0),
            "w" | "week" | "weeks" => (count * 7 * DAY, 0),
            "mo" | "month" | "months" => (0, count),
            "y" | "yr" | "yrs" | "year" | "years" => (0, count * 12),
            _ => return Err(EXAMPLES.to_owned()),
        };
        if seconds > LONGEST_YEARS * 366 * DAY || months > LONGEST_YEARS * 12 {
            return Err(format!("the longest period is {LONGEST_YEARS} years"));
        }
        Ok(if months > 0 { Self::Months(months as u32) } else { Self::Seconds(seconds) })
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, unit) = match *self {
            Self::Months(months) if months % 12 == 0 => (i64::from(months / 12), "year"),
            Self::Months(months) => (i64::from(months), "month"),
            Self::Seconds(seconds) => [(DAY, "day"), (3600, "hour"), (60, "minute")]
                .into_iter()
                .find(|(size, _)| seconds % size == 0)
                .map_or((seconds, "second"), |(size, unit)| (seconds / size, unit)),
        };
        f.write_str(&counted(count.unsigned_abs(), unit))
    }
}

/// The last day of the fiscal year.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FiscalYearEnd {
    pub month: u32,
    pub day: u32,
}

impl FiscalYearEnd {
    /// Returns the last second of `period`, counted from the end of the fiscal year that contains `time`.
    pub fn then(self, period: Period, time: Time) -> Time {
        let second = TimeDelta::seconds(1);
        let new_year = [time.year(), time.year() + 1]
            .into_iter()
            .filter_map(|year| self.last_day(year)?.succ_opt())
            .map(|day| day.and_time(NaiveTime::MIN).and_utc())
            .find(|new_year| *new_year > time);
        // Months differ in length, so counting from the old year's last second and from the new year's first second
        // can give different results. Take the later result, so that nothing is deleted early.
        new_year
            .map_or(Time::MAX_UTC, |new_year| (period.after(new_year) - second).max(period.after(new_year - second)))
    }

    /// Returns the year's last fiscal day. February 29 becomes February 28 outside leap years.
    fn last_day(self, year: i32) -> Option<NaiveDate> {
        NaiveDate::from_ymd_opt(year, self.month, self.day)
            .or_else(|| NaiveDate::from_ymd_opt(year, self.month, self.day - 1))
    }
}

impl Default for FiscalYearEnd {
    fn default() -> Self {
        Self { month: 12, day: 31 }
    }
}

impl FromStr for FiscalYearEnd {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        NaiveDate::parse_from_str(&format!("2024-{}", text.trim()), "%Y-%m-%d")
            .map(|date| Self { month: date.month(), day: date.day() })
            .map_err(|_| "write the month, then the day, such as \"03-31\"".to_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::time;

    fn period(text: &str) -> Period {
        text.parse().unwrap()
    }

    #[test]
    fn it_reads_units_as_people_write_them() {
        let read = ["90d", " 2 Weeks ", "24mo", "36h", "61s"].map(|text| period(text).to_string());
        assert_eq!(read, ["90 days", "14 days", "2 years", "36 hours", "61 seconds"]);
    }

    #[test]
    fn what_is_ambiguous_or_too_long_is_refused() {
        for (text, help) in [("6M", "ambiguous"), ("30", "one unit"), ("1.5d", "whole"), ("1001y", "longest")] {
            assert!(text.parse::<Period>().unwrap_err().contains(help), "{text}");
        }
    }

    #[test]
    fn months_follow_the_calendar() {
        assert_eq!(period("1mo").after(time("2027-01-31")), time("2027-02-28"));
        assert_eq!(period("1y").after(time("2028-02-29")), time("2029-02-28"));
        assert_eq!(period("1d").after(Time::MAX_UTC), Time::MAX_UTC);
    }

    #[test]
    fn the_last_second_of_a_fiscal_year_still_belongs_to_it() {
        let until = |made| "03-31".parse::<FiscalYearEnd>().unwrap().then(period("1y"), time(made));
        assert_eq!(until("2026-03-31 23:59:59"), time("2027-03-31 23:59:59"));
        assert_eq!(until("2026-04-01"), time("2028-03-31 23:59:59"));
    }
}
