//! Showing what will happen to a subject's data, and what did.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::notes::{Caveat, Note, NoteKind, divide};
use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::{Result, Subject};
use crate::features::proof;
pub use crate::features::proof::{
    DatasetPlan, Depth, ProcessorPlan, Replayable, Trace, Verification, earlier_receipts, public_key, queue_replay,
    receipt, replayable, verify,
};
use crate::rules::{self, Deletion, State};
pub use crate::rules::{DatasetLine, ProcessorLine, SignedReceipt};

/// What day 0 and erasure would do now.
#[derive(Debug, Serialize)]
pub struct Plan {
    pub state: State,
    /// The times of the deletion under way, or those that a deletion now would have.
    pub times: Deletion,
    pub is_held: bool,
    pub datasets: Vec<DatasetPlan>,
    pub processors: Vec<ProcessorPlan>,
    pub notes: Vec<NoteKind>,
}

/// A [`Verification`] with all of its details.
#[derive(Debug)]
#[non_exhaustive]
pub struct Examination {
    /// What the policy's own lookups find.
    pub by_policy: Verification,
    /// This is `None` if no search was made.
    pub rows_searched: Option<u64>,
    /// The tables in PostgreSQL that could not be searched.
    pub unreadable_tables: Vec<String>,
    /// The rows that name the subject, and that the policy neither means to keep nor accepts.
    pub traces: Vec<Trace>,
    pub(super) scope: proof::Scope,
    /// Whether a path of the policy meets the wrong type in a row that is there now.
    pub meets_wrong_type: bool,
    pub notes: Vec<Note>,
    pub caveats: Vec<Caveat>,
}

/// The record of one erasure, with the fields of its first format.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Receipt {
    pub format: String,
    pub app: String,
    pub kind: String,
    /// The subject's HMAC. Only the deployment that signed the receipt can tell whose it is.
    pub subject: String,
    pub deleted_at: Time,
    pub erased_at: Time,
    pub gone_by: Time,
    pub datasets: Vec<DatasetLine>,
    pub processors: Vec<ProcessorLine>,
    /// The reasons why rows may have been left.
    pub notes: Vec<NoteKind>,
    pub policy_sha256: String,
    pub audit_events: u64,
    pub audit_head: String,
}

pub async fn plan(app: &Offramp, subject: &Subject) -> Result<Plan> {
    Ok(plan_with_caveats(app, subject).await?.0)
}

/// Returns the plan, and the notes that it has no field for.
pub async fn plan_with_caveats(app: &Offramp, subject: &Subject) -> Result<(Plan, Vec<Caveat>)> {
    proof::plan(app, subject).await.map(released_plan)
}

pub(super) fn released_plan(plan: proof::Plan) -> (Plan, Vec<Caveat>) {
    let proof::Plan { state, times, is_held, datasets, processors, notes } = plan;
    let (plain, caveats) = divide(notes);
    let notes = Vec::from_iter(BTreeSet::from_iter(plain.into_iter().map(|it| it.note)));
    (Plan { state, times, is_held, datasets, processors, notes }, caveats)
}

/// Reads everything afresh, and says what is left of the subject.
pub async fn examine(app: &Offramp, subject: &Subject, depth: Depth) -> Result<Examination> {
    let proof::Examination { by_policy, rows_searched, unreadable_tables, traces, scope, meets_wrong_type, notes } =
        proof::examine(app, subject, depth).await?;
    let (notes, caveats) = divide(notes);
    Ok(Examination { by_policy, rows_searched, unreadable_tables, traces, scope, meets_wrong_type, notes, caveats })
}

impl Examination {
    pub fn is_clean(&self) -> bool {
        self.by_policy.is_clean()
            && self.traces.is_empty()
            && self.scope.left_columns.is_empty()
            && !self.meets_wrong_type
    }
}

impl Receipt {
    /// Returns one sentence for each dataset that had anything, for each processor and for each note.
    pub fn in_words(&self) -> Vec<String> {
        let notes = self.notes.iter().map(|note| note.in_words().to_owned());
        rules::lines_in_words(&self.datasets, &self.processors).chain(notes).collect()
    }
}

impl SignedReceipt {
    /// Returns the receipt without checking its signature.
    pub fn read(&self) -> Result<Receipt> {
        let receipt = self.contents()?;
        Ok(copy_fields!(receipt => Receipt {
            format, app, kind, subject, deleted_at, erased_at, gone_by, datasets, processors, policy_sha256,
            audit_events, audit_head;
            notes: receipt.notes.iter().copied().filter_map(NoteKind::of).collect()
        }))
    }

    /// Returns the receipt, if `key` signed it as it stands. The key that the file itself names proves nothing.
    pub fn verify(&self, key: &str) -> Result<Receipt> {
        self.check_signature(key)?;
        self.read()
    }

    /// Returns what the receipt does not vouch for, beyond its `notes`.
    pub fn caveats(&self) -> Result<Vec<Caveat>> {
        self.detailed_notes()
    }
}
