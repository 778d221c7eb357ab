//! Defines the built-in schedules, and parses cron expressions.

use std::str::FromStr;

use chrono::TimeDelta;
use croner::Cron;

use super::Time;

pub const NIGHTLY: &str = "17 3 * * *";
pub const PRUNE: &str = "0 3 * * *";
pub const WORKER: &str = "*/5 * * * *";

/// Returns the time of the first nightly run strictly after `time`.
pub fn next_purge(time: Time) -> Time {
    const DAY: i64 = 86_400;
    const NIGHTLY_AT: i64 = 3 * 3600 + 17 * 60;
    let since_last = (time.timestamp() - NIGHTLY_AT).rem_euclid(DAY);
    time.checked_add_signed(TimeDelta::seconds(DAY - since_last)).unwrap_or(Time::MAX_UTC)
}

/// A five-field cron expression, in UTC.
#[derive(Debug, Clone)]
pub struct Schedule(Box<Cron>);

impl Schedule {
    /// Returns the last time in `(after, until]` at which the schedule fires.
    pub fn latest(&self, after: Time, until: Time) -> Option<Time> {
        self.0.find_previous_occurrence(&until, true).ok().filter(|time| *time > after)
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    pub fn in_words(&self) -> String {
        self.0.describe()
    }
}

impl FromStr for Schedule {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.split_whitespace().count() != 5 {
            return Err("cron has five fields: minute, hour, day, month and weekday".to_owned());
        }
        let cron = Cron::from_str(text).map_err(|error| error.to_string())?;
        match cron.find_next_occurrence(&Time::UNIX_EPOCH, true) {
            Ok(_) => Ok(Self(Box::new(cron))),
            Err(_) => Err("no date matches this schedule, so it would never run".to_owned()),
        }
    }
}
