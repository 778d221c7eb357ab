//! A request in the register, and its deadlines.

use chrono::{Datelike, TimeDelta, Weekday};
use serde::{Deserialize, Serialize};

use crate::base::Subject;
use crate::base::time::{Period, Time};

const WORKING_DAYS_TO_ACKNOWLEDGE: usize = 5;
const WARNING_TO_ACKNOWLEDGE: TimeDelta = TimeDelta::days(2);
const WARNING_TO_FINISH: TimeDelta = TimeDelta::days(7);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Deletion,
    Erasure,
    Export,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Done,
    /// A restore or an erasure made it pointless.
    Withdrawn,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Request {
    pub id: String,
    pub kind: Kind,
    /// Dropped when the request closes, since the record outlives an erasure.
    pub subject: Option<Subject>,
    pub reference: String,
    pub entered_by: String,
    pub received_at: Time,
    pub acknowledged_at: Option<Time>,
    /// When it was checked that the person asking is the subject.
    pub verified_at: Option<Time>,
    pub extended_at: Option<Time>,
    /// Dropped when the request closes.
    pub extension_reason: Option<String>,
    pub closed_at: Option<Time>,
    pub ending: Option<Ending>,
}

impl Request {
    pub(crate) const OPEN: &str = "REQUEST#";

    /// Public holidays are not counted out, which can only make this earlier.
    pub fn acknowledge_by(&self) -> Time {
        let days = (1..=14).map(|days| self.received_at + TimeDelta::days(days));
        let mut working = days.filter(|day| !matches!(day.weekday(), Weekday::Sat | Weekday::Sun));
        working.nth(WORKING_DAYS_TO_ACKNOWLEDGE - 1).unwrap_or(self.received_at)
    }

    /// 30 days or one calendar month, whichever is sooner. An extension makes that 90 days or three months.
    pub fn finish_by(&self) -> Time {
        let months = if self.extended_at.is_some() { 3 } else { 1 };
        Period::Months(months).after(self.received_at).min(self.received_at + TimeDelta::days(30 * i64::from(months)))
    }

    /// Whether no deadline was missed, as of `now`. Finishing counts as acknowledging.
    pub fn is_on_time(&self, now: Time) -> bool {
        let end = self.closed_at.unwrap_or(now);
        self.acknowledged_at.unwrap_or(end) <= self.acknowledge_by() && end <= self.finish_by()
    }

    /// From when its next deadline raises the alarm.
    pub fn alarm_at(&self) -> Time {
        match self.acknowledged_at {
            None => self.acknowledge_by() - WARNING_TO_ACKNOWLEDGE,
            Some(_) => self.finish_by() - WARNING_TO_FINISH,
        }
    }
}
