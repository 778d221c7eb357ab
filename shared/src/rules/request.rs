//! Defines a request in the register, and calculates its deadlines.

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
    /// A restore or an erasure made the request pointless.
    Withdrawn,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Request {
    pub id: String,
    pub kind: Kind,
    /// The subject of the request. It is dropped when the request closes, because the record outlives an erasure.
    pub subject: Option<Subject>,
    pub reference: String,
    pub entered_by: String,
    pub received_at: Time,
    pub acknowledged_at: Option<Time>,
    /// The time at which the person asking was confirmed to be the subject.
    pub verified_at: Option<Time>,
    pub extended_at: Option<Time>,
    /// The reason for extending the deadline. It is dropped when the request closes.
    pub extension_reason: Option<String>,
    pub closed_at: Option<Time>,
    pub ending: Option<Ending>,
}

impl Request {
    pub(crate) const OPEN: &str = "REQUEST#";

    /// Returns the deadline for acknowledging the request: five working days after it was received. Public holidays
    /// count as working days, which can only make the deadline earlier.
    pub fn acknowledge_by(&self) -> Time {
        let days = (1..=14).map(|days| self.received_at + TimeDelta::days(days));
        let mut working = days.filter(|day| !matches!(day.weekday(), Weekday::Sat | Weekday::Sun));
        working.nth(WORKING_DAYS_TO_ACKNOWLEDGE - 1).unwrap_or(self.received_at)
    }

    /// Returns the deadline for finishing: 30 days or one calendar month after the request was received, whichever is
    /// sooner. An extension makes that 90 days or three months.
    pub fn finish_by(&self) -> Time {
        let months = if self.extended_at.is_some() { 3 } else { 1 };
        Period::Months(months).after(self.received_at).min(self.received_at + TimeDelta::days(30 * i64::from(months)))
    }

    /// Returns whether no deadline has been missed as of `now`. Finishing a request counts as acknowledging it.
    pub fn is_on_time(&self, now: Time) -> bool {
        let end = self.closed_at.unwrap_or(now);
        self.acknowledged_at.unwrap_or(end) <= self.acknowledge_by() && end <= self.finish_by()
    }

    /// Returns the time from which the request's next deadline raises the alarm.
    pub fn alarm_at(&self) -> Time {
        match self.acknowledged_at {
            None => self.acknowledge_by() - WARNING_TO_ACKNOWLEDGE,
            Some(_) => self.finish_by() - WARNING_TO_FINISH,
        }
    }
}
