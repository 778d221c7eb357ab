//! Defines a job as the state table stores it. The type `W` describes the work, which the runner does not interpret.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize, Serializer};

use crate::base::time::Time;
use crate::rules::{Counts, Cursor, Leftovers};
use crate::state_table::{DueQueue, Record};

pub const LEASE: TimeDelta = TimeDelta::minutes(2);
pub const LOOK_AT_HELD_EVERY: TimeDelta = TimeDelta::hours(1);
const FIRST_BACKOFF_SECONDS: i64 = 30;
const LONGEST_BACKOFF_SECONDS: i64 = 3600;

/// The prefix of every job's sort key.
pub const JOB_PREFIX: &str = "JOB#";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Job<W> {
    pub work: W,
    /// The tombstone's cycle when the job was made.
    pub cycle: u32,
    /// The length of the audit trail when the job was made, which orders a subject's jobs.
    pub ordinal: u64,
    pub created_at: Time,
    pub status: Status,
    /// The time at which the job is due. While the job is running, this is the end of its lease.
    pub due_at: Time,
    /// The number of attempts that failed, lost a race or died, plus the attempt that is running.
    pub attempts: u32,
    pub last_error: Option<String>,
    pub progress: Progress,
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
    /// The hash of the policy under which the steps were done. If the policy changes, all steps are done again.
    pub policy: String,
    /// The steps that have ended, each with its trouble if it had any.
    pub steps: BTreeMap<String, Option<Trouble>>,
    pub current: Option<CurrentStep>,
    #[serde(serialize_with = "without_zeros")]
    pub counts: BTreeMap<String, Counts>,
    /// The number of batches committed so far. The journal numbers its entries with it.
    pub batches: u64,
    /// The number of the current pass, from 0. An erasure repeats its steps until a pass finds nothing to do.
    pub pass: u32,
    /// Whether this pass has changed something or had to wait, so that another pass must follow.
    pub pass_is_dirty: bool,
    /// What the job has had to leave, by the name of the dataset.
    #[serde(default)]
    pub leftovers: BTreeMap<String, Leftovers>,
    /// Whether the job has yet to change the app's data. The job's creator sets it, and the first change clears it.
    /// An operator can still restore a subject whose erasure has changed nothing.
    #[serde(default)]
    pub has_changed_nothing: bool,
}

/// Writes the counts without their zeros, which are read back as defaults. Every checkpoint has every dataset's counts,
/// so with many datasets they are most of what a job writes.
fn without_zeros<S: Serializer>(counts: &BTreeMap<String, Counts>, serializer: S) -> Result<S::Ok, S::Error> {
    struct Short(Counts);
    impl Serialize for Short {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            let Counts { deleted, edited, kept, held, unreadable, listed } = self.0;
            let fields = [
                ("deleted", deleted),
                ("edited", edited),
                ("kept", kept),
                ("held", held),
                ("unreadable", unreadable),
                ("listed", listed),
            ];
            serializer.collect_map(fields.into_iter().filter(|(_, count)| *count > 0))
        }
    }
    serializer.collect_map(counts.iter().map(|(name, counts)| (name, Short(*counts))))
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct CurrentStep {
    pub name: String,
    pub cursor: Cursor,
    pub trouble: Option<Trouble>,
}

/// The reason why a step left work undone.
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

impl<W> Job<W> {
    pub fn new(work: W, now: Time) -> Self {
        let status = Status::Waiting;
        let progress = Progress::default();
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

    pub fn is_leased(&self, now: Time) -> bool {
        self.status == Status::Running && now < self.due_at
    }

    /// Returns whether the job is only waiting for a future time, as a purge does during the grace period.
    pub fn is_for_later(&self, now: Time) -> bool {
        self.status == Status::Waiting && now < self.due_at
    }

    /// Returns the wait after a failed attempt, which doubles with each attempt from 30 seconds to an hour.
    pub fn backoff(&self) -> TimeDelta {
        TimeDelta::seconds(
            (FIRST_BACKOFF_SECONDS << self.attempts.saturating_sub(1).min(10)).min(LONGEST_BACKOFF_SECONDS),
        )
    }

    pub fn with_work<V>(self, work: V) -> Job<V> {
        let Self { cycle, ordinal, created_at, status, due_at, attempts, last_error, progress, .. } = self;
        Job { work, cycle, ordinal, created_at, status, due_at, attempts, last_error, progress }
    }

    pub fn summary_as(&self, name: String) -> JobSummary {
        let Self { status, created_at, due_at, attempts, .. } = *self;
        JobSummary { job: name, status, created_at, due_at, attempts, last_error: self.last_error.clone() }
    }
}

impl<W: Serialize + DeserializeOwned> Record for Job<W> {
    const SEALED: bool = true;
    const FORMAT: u32 = 5;

    fn due(&self) -> Option<(DueQueue, Time)> {
        let queue = match self.status {
            Status::Held => DueQueue::Held,
            // A worker that dies records no error, so a high count of attempts is the only sign of it.
            _ if self.last_error.is_some() || self.attempts > 2 => DueQueue::Failing,
            _ => DueQueue::Job,
        };
        Some((queue, self.due_at))
    }
}
