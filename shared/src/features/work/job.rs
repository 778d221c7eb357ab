//! Defines the kinds of job. Their names and fields are stored in the state table, so they must not be renamed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::format::Format;
use super::letter::Letter;
use super::task::Task;
use crate::base::{Actor, Result, Subject};
use crate::model::Policy;
use crate::outside::processors::{Event, Notice};
use crate::rules::{Counts, Identity, Note, Restored, Tombstone};
use crate::runner::{self, JobSummary, Reach};

pub type Job = runner::Job<Work>;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    // The first nine variants are data jobs. A subject has one data job at a time, and each hands over to the next.
    DayZero {
        hash_key: String,
        is_replay: bool,
    },
    Restore {
        actor: Actor,
    },
    /// Repeats the restores of an active subject, after a backup may have masked its rows again.
    RepeatRestore,
    Purge,
    Erase {
        hash_key: String,
    },
    /// Waits for the processors after the data is gone, and then writes the receipt.
    Close {
        counts: BTreeMap<String, Counts>,
    },
    Sweep {
        hash_key: String,
    },
    Replay {
        hash_key: String,
    },
    Forget,

    /// Deletes the journal and references of a cycle that ended in a restore or a reopening.
    Discard {
        subject: Subject,
        cycle: u32,
        /// The restore that ended the cycle, for as long as a replay can repeat it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        restored: Option<Box<Restored>>,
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
    /// Exists only in jobs that were stored in format 1. It does nothing: the next night's `Unattended` does its work.
    Abandoned {
        kind: String,
    },
    /// Looks for subjects to delete although nobody asked. `list` is the id of the list in which it saves them.
    Unattended {
        list: String,
    },
    /// Starts the deletions on a list that an operator has approved.
    ApprovedDeletions {
        list: String,
    },
    /// Searches every table for traces of the swept subjects, up to the queue entry `last`.
    SecondOpinion {
        last: String,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outgoing {
    pub to: String,
    pub subject: Subject,
    pub letter: Letter,
    /// Whether the address came from a profile and not from a session. If so, the mail's links stop working when the
    /// address stops being the subject's.
    #[serde(default)]
    pub is_listed: bool,
    #[serde(default)]
    #[serde(rename = "caveats")]
    pub notes: Vec<Note>,
}

impl Job {
    /// The sort key of the one job that may touch a subject's data.
    pub const DATA: &str = "JOB#data";
    pub const EXPORT: &str = "JOB#export";
    /// What the sort key of a job that discards a cycle starts with.
    pub(crate) const DISCARD: &str = "JOB#discard#";

    /// Returns whether a later change of the subject's state has made the job obsolete, so that it must not run.
    pub fn is_cancelled(&self, tombstone: &Tombstone) -> bool {
        match &self.work {
            Work::Notify(notice) => notice.event != Event::Restored && tombstone.cycle > self.cycle,
            Work::Mail(outgoing) => outgoing.letter.is_outdated(self.cycle, tombstone),
            _ => false,
        }
    }

    pub fn summary(&self) -> JobSummary {
        self.summary_as(self.work.name())
    }
}

impl Work {
    pub fn name(&self) -> String {
        match self {
            Self::DayZero { .. } => "day_zero".to_owned(),
            Self::Restore { .. } => "restore".to_owned(),
            Self::RepeatRestore => "repeat_restore".to_owned(),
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
            Self::Unattended { .. } | Self::ApprovedDeletions { .. } => "unattended_deletions".to_owned(),
            Self::SecondOpinion { .. } => "second_opinion".to_owned(),
        }
    }

    /// Gives the columns in the work's copy of an identity their current names.
    pub fn follow_migrations(&mut self, policy: &Policy) -> Result<()> {
        match self {
            Self::Notify(Notice { identity, .. }) | Self::Export { identity, .. } => identity.follow_migrations(policy),
            _ => Ok(()),
        }
    }

    pub fn reach(&self) -> Reach {
        match self {
            Self::Export { .. } => Reach::Everything,
            Self::DayZero { .. }
            | Self::Restore { .. }
            | Self::RepeatRestore
            | Self::Discard { .. }
            | Self::Mail(_) => Reach::Grace,
            Self::Notify(notice) if notice.event != Event::Erased => Reach::Grace,
            _ => Reach::Erasure,
        }
    }
}
