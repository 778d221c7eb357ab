//! A job as the state table holds it.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::Reach;
use crate::base::time::Time;
use crate::base::{Actor, Subject};
use crate::engine::Cursor;
use crate::features::export::Format;
use crate::features::mail::Outgoing;
use crate::features::retention::Task;
use crate::outside::processors::{Event, Notice};
use crate::rules::{Counts, Identity, Tombstone};
use crate::state_table::{DueQueue, Record};

pub(crate) const LEASE: TimeDelta = TimeDelta::minutes(2);
pub(crate) const LOOK_AT_HELD_EVERY: TimeDelta = TimeDelta::hours(1);
const FIRST_BACKOFF_SECONDS: i64 = 30;
const LONGEST_BACKOFF_SECONDS: i64 = 3600;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Job {
    pub(crate) work: Work,
    /// The tombstone's cycle when the job was made.
    pub(crate) cycle: u32,
    /// The length of the audit trail when the job was made, which orders a subject's jobs.
    pub(crate) ordinal: u64,
    pub(crate) created_at: Time,
    pub(crate) status: Status,
    /// When to run it. While it runs, when its lease ends.
    pub(crate) due_at: Time,
    /// Tries that failed or died, and the one that is running.
    pub(crate) attempts: u32,
    pub(crate) last_error: Option<String>,
    pub(crate) progress: Progress,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    // A subject has one job of the following eight at a time. Each hands over to the next.
    DayZero {
        hash_key: String,
        is_replay: bool,
    },
    Restore {
        actor: Actor,
    },
    Purge,
    Erase {
        hash_key: String,
    },
    /// The data is gone. This waits for the processors, then writes the receipt.
    Close {
        counts: BTreeMap<String, Counts>,
        /// The policy under which the data was found to be gone.
        policy: String,
    },
    Sweep {
        hash_key: String,
    },
    Replay {
        hash_key: String,
    },
    Forget,

    /// Deletes the journal and references of a deletion that was taken back.
    Discard {
        subject: Subject,
        cycle: u32,
    },
    Notify(Notice),
    Mail(Outgoing),
    Export {
        identity: Identity,
        format: Format,
        actor: Actor,
    },
    Retention(Task),
    DropReview {
        id: String,
    },
    /// Looks for shared subjects of this kind that have no members left.
    Abandoned {
        kind: String,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Waiting,
    Running,
    Failed,
    Held,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    /// The policy under which the steps were done. Under another, they are all done again.
    pub policy: String,
    /// Steps that have ended, with what went wrong, if anything did.
    pub steps: BTreeMap<String, Option<Trouble>>,
    pub current: Option<CurrentStep>,
    pub counts: BTreeMap<String, Counts>,
    /// Transactions so far, which numbers the journal's batches.
    pub batches: u64,
    /// Erasure goes over everything until a pass finds nothing to do.
    pub pass: u32,
    pub pass_is_dirty: bool,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct CurrentStep {
    pub name: String,
    pub cursor: Cursor,
    pub trouble: Option<Trouble>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Trouble {
    Held,
    Failed(String),
}

/// A job as operators see it. It holds nothing personal.
#[derive(Debug, Clone, Serialize)]
pub struct JobSummary {
    pub job: String,
    pub status: Status,
    pub created_at: Time,
    pub due_at: Time,
    pub attempts: u32,
    pub last_error: Option<String>,
}

impl Job {
    pub(crate) const PREFIX: &str = "JOB#";
    /// The sort key of the one job that may touch a subject's data.
    pub(crate) const DATA: &str = "JOB#data";
    pub(crate) const EXPORT: &str = "JOB#export";

    pub(crate) fn new(work: Work, now: Time) -> Self {
        let (status, progress) = (Status::Waiting, Progress::default());
        Self {
            work,
            cycle: 0,
            ordinal: 0,
            created_at: now,
            status,
            due_at: now,
            attempts: 0,
            last_error: None,
            progress,
        }
    }

    pub(crate) fn is_leased(&self, now: Time) -> bool {
        self.status == Status::Running && now < self.due_at
    }

    /// Whether it is only waiting for its day, such as a purge during the grace period.
    pub fn is_for_later(&self, now: Time) -> bool {
        self.status == Status::Waiting && now < self.due_at
    }

    /// Whether the subject has moved on, so that the job must not happen any more.
    pub(crate) fn is_cancelled(&self, tombstone: &Tombstone) -> bool {
        match &self.work {
            Work::Notify(notice) => notice.event != Event::Restored && tombstone.cycle > self.cycle,
            Work::Mail(outgoing) => outgoing.letter.is_outdated(self.cycle, tombstone),
            _ => false,
        }
    }

    pub(crate) fn backoff(&self) -> TimeDelta {
        TimeDelta::seconds(
            (FIRST_BACKOFF_SECONDS << self.attempts.saturating_sub(1).min(10)).min(LONGEST_BACKOFF_SECONDS),
        )
    }

    pub fn summary(&self) -> JobSummary {
        let Self { status, created_at, due_at, attempts, .. } = *self;
        JobSummary { job: self.work.name(), status, created_at, due_at, attempts, last_error: self.last_error.clone() }
    }
}

impl Record for Job {
    const SEALED: bool = true;

    fn due(&self) -> Option<(DueQueue, Time)> {
        let queue = match self.status {
            Status::Held => DueQueue::Held,
            // A job that dies leaves no error, only its count of attempts.
            _ if self.last_error.is_some() || self.attempts > 2 => DueQueue::Failing,
            _ => DueQueue::Job,
        };
        Some((queue, self.due_at))
    }
}

impl Work {
    pub fn name(&self) -> String {
        match self {
            Self::DayZero { .. } => "day_zero".to_owned(),
            Self::Restore { .. } => "restore".to_owned(),
            Self::Purge => "purge".to_owned(),
            Self::Erase { .. } => "erase".to_owned(),
            Self::Close { .. } => "receipt".to_owned(),
            Self::Sweep { .. } => "second_sweep".to_owned(),
            Self::Replay { .. } => "replay".to_owned(),
            Self::Forget => "forget".to_owned(),
            Self::Discard { .. } => "discard_journal".to_owned(),
            Self::Notify(notice) => format!("processor:{}", notice.processor),
            Self::Mail(outgoing) => format!("mail:{}", outgoing.letter.name()),
            Self::Export { .. } => "export".to_owned(),
            Self::Retention(task) => format!("retention:{}", task.rule),
            Self::DropReview { .. } => "drop_review".to_owned(),
            Self::Abandoned { kind } => format!("abandoned:{kind}"),
        }
    }

    pub(crate) fn reach(&self) -> Reach {
        match self {
            Self::Export { .. } => Reach::Everything,
            Self::DayZero { .. } | Self::Restore { .. } | Self::Discard { .. } | Self::Mail(_) => Reach::Grace,
            Self::Notify(notice) if notice.event != Event::Erased => Reach::Grace,
            _ => Reach::Erasure,
        }
    }
}
