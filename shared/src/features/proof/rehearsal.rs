//! Checking many deletions or erasures before any is ordered.

use super::plan::{Plan, plan_in};
use crate::app::Offramp;
use crate::base::{Result, Subject, concurrent};
use crate::engine::Scans;
use crate::features::subjects::{SubjectState, current_identity, members};
use crate::rules::{Caveat, Purpose, State, refuse_while_restoring};

/// For each subject: what would happen, or why the order would be refused. They share their scans.
pub async fn rehearse(app: &Offramp, subjects: &[Subject], purpose: Purpose) -> Vec<Result<(Plan, Vec<Caveat>)>> {
    let scans = &Scans::default();
    let one = |subject| async move {
        let state = SubjectState::read(app, subject).await?;
        let (plan, leftovers) = plan_in(&state, subject, scans).await?;
        if purpose == Purpose::Delete {
            refuse_while_restoring(&state.tombstone)?;
        }
        if purpose == Purpose::Delete && plan.state == State::Active {
            members::refuse_sole_owner(app, &current_identity(app, &state, subject).await?).await?;
        }
        Ok((plan, state.caveats_with(&leftovers)))
    };
    concurrent::each(8, subjects.iter().map(|subject| Box::pin(one(subject))).collect()).await
}
