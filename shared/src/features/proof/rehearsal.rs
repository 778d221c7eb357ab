//! Checks many deletions or erasures before any of them is ordered.

use super::plan::{Outlook, Plan, plan_in};
use super::trial::refuse_unfinishable;
use crate::app::Offramp;
use crate::base::Deadline;
use crate::base::{Result, Subject, concurrent};
use crate::engine::Scans;
use crate::features::subjects::{SubjectState, current_identity, members};
use crate::rules::{Purpose, State, refuse_while_restoring};

/// Returns the subject's state, or fails with the refusal that the order would get. If the subject has a profile, it
/// reads only the profile and the memberships.
pub async fn check_order(app: &Offramp, subject: &Subject, purpose: Purpose) -> Result<State> {
    let state = SubjectState::read(app, subject).await?;
    Outlook::of(&state, subject).await?;
    if purpose == Purpose::Delete {
        refuse_while_restoring(&state.tombstone)?;
    }
    if purpose == Purpose::Delete && state.tombstone.state == State::Active {
        members::refuse_sole_owner(app, &current_identity(app, &state, subject).await?).await?;
    }
    if purpose == Purpose::Erase {
        refuse_unfinishable(app, subject, Deadline::never()).await?;
    }
    Ok(state.tombstone.state)
}

/// Returns the plan and the caveats for each subject. The subjects share their table scans.
pub async fn rehearse(app: &Offramp, subjects: &[&Subject]) -> Result<Vec<Plan>> {
    let scans = &Scans::default();
    let one = |subject| async move {
        let state = SubjectState::read(app, subject).await?;
        Ok(plan_in(&state, subject, scans).await?.0)
    };
    concurrent::all(8, subjects.iter().map(|subject| Box::pin(one(subject))).collect()).await
}
