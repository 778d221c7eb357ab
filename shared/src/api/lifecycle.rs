//! A subject's way from active to erased, and back while a restore is still possible.

use indexmap::IndexMap;
use serde::Serialize;

use super::notes::{Caveat, Note, divide};
use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::{Result, Subject};
pub use crate::features::lifecycle::commands::{
    ask_by_address, ask_to_confirm, check_link, deleted_rows, reopen, restore, skip, undelete,
};
use crate::features::lifecycle::{self, commands};
pub use crate::features::lifecycle::{Standing, subject_behind};
pub use crate::features::subjects::members::require_owner;
use crate::outside::processors::Outcome;
pub use crate::rules::Order;
use crate::rules::{DeletionCause, Hold, State};
use crate::runner::JobSummary;
pub use crate::wiring::carry_out;

/// The tokens in mailed links.
pub mod links {
    pub use crate::rules::{Link, Purpose};
}

/// What support sees of a subject.
#[derive(Debug, Serialize)]
pub struct Status {
    pub subject: String,
    pub reference: String,
    #[serde(flatten)]
    pub standing: Standing,
    pub erasure_requested_at: Option<Time>,
    pub has_profile: bool,
    /// The profile's facts by which to check who is asking.
    pub identify_by: IndexMap<String, serde_json::Value>,
    /// The number of rows or files that each dataset finds now.
    pub datasets: IndexMap<String, u64>,
    /// Whether a hold names the subject or everything, or the profile has the hold flag.
    pub held: bool,
    pub holds: Vec<Hold>,
    pub jobs: Vec<JobSummary>,
    pub processors: Vec<Outcome>,
    pub notes: Vec<Note>,
}

impl Status {
    /// Whether the id has any data or any history. A mistyped id has neither, and counts as active.
    pub fn is_known(&self) -> bool {
        self.standing.state != State::Active || self.has_profile || self.datasets.values().any(|count| *count > 0)
    }
}

/// Starts the grace period. It changes nothing for a subject who is already deleted.
pub async fn delete(app: &Offramp, order: &Order) -> Result<()> {
    commands::delete(app, order, &DeletionCause::Ordered).await
}

/// Starts erasure with no grace period. Under a legal hold it does day 0 first, and the held rows wait.
pub async fn erase(app: &Offramp, order: &Order) -> Result<()> {
    commands::erase::erase(app, order, &DeletionCause::Ordered).await
}

/// Returns the plain notes about the deletion under way, or else about the subject.
pub async fn notes(app: &Offramp, subject: &Subject) -> Result<Vec<Note>> {
    Ok(divide(lifecycle::notes(app, subject).await?).0)
}

/// Returns the notes that [`notes`] leaves out, because they have details.
pub async fn caveats(app: &Offramp, subject: &Subject) -> Result<Vec<Caveat>> {
    Ok(divide(lifecycle::notes(app, subject).await?).1)
}

pub async fn status(app: &Offramp, subject: &Subject) -> Result<Status> {
    Ok(status_with_caveats(app, subject).await?.0)
}

/// Returns the status, and the notes that it has no field for.
pub async fn status_with_caveats(app: &Offramp, subject: &Subject) -> Result<(Status, Vec<Caveat>)> {
    let status = lifecycle::status(app, subject).await?;
    let (notes, caveats) = divide(status.notes.clone());
    let released = copy_fields!(status => Status {
        subject, reference, standing, erasure_requested_at, has_profile, identify_by, datasets, held, holds, jobs,
        processors;
        notes: notes
    });
    Ok((released, caveats))
}
