//! Describes one job's share of a retention rule's run.

use serde::{Deserialize, Serialize};

use crate::base::Result;
use crate::base::keys::random_id;
use crate::base::time::Time;
use crate::model::Rule;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Task {
    pub rule: String,
    /// The random key for the rule's `hash` operations.
    pub(crate) key: String,
    pub(crate) part: Part,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    Sweep { segment: u32 },
    List { segment: u32, review: String },
    Approved { review: Review },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Review {
    /// The list's id. Each list gets a new id, so that an approval cannot apply to rows that the operator has not seen.
    pub id: String,
    pub rule: String,
    pub table: String,
    /// The rule's action: "delete" or "edit".
    pub action: String,
    pub listed_at: Time,
}

/// The name under which lists of deletions that no person ordered are stored. No rule can have this name.
pub const UNATTENDED: &str = "limits.unattended_deletions";

/// What a list for review has in it.
#[derive(Clone, Copy)]
pub enum ReviewedList<'a> {
    /// The rows that the retention rule of this name finds due.
    RowsOf(&'a str),
    /// Subjects whose deletion no person ordered.
    UnattendedDeletions,
}

impl<'a> ReviewedList<'a> {
    /// Returns the name under which the list is stored.
    pub fn name(self) -> &'a str {
        match self {
            Self::RowsOf(rule) => rule,
            Self::UnattendedDeletions => UNATTENDED,
        }
    }
}

impl Review {
    pub(crate) fn listed(&self) -> ReviewedList<'_> {
        if self.rule == UNATTENDED { ReviewedList::UnattendedDeletions } else { ReviewedList::RowsOf(&self.rule) }
    }

    pub(crate) fn of(rule: &Rule, listed_at: Time) -> Result<Self> {
        let table = rule.table.label.clone();
        let action = rule.then.verb().to_owned();
        Ok(Self { id: random_id()?[..10].to_owned(), rule: rule.name.clone(), table, action, listed_at })
    }

    pub(crate) fn is_about(&self, rule: &Rule) -> bool {
        self.table == rule.table.label && self.action == rule.then.verb()
    }
}
