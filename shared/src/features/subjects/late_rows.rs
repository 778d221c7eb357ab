//! Checks whether an erased subject still has data, or has data again.

use super::state::SubjectState;
use crate::base::{Result, Subject};
use crate::engine::Scans;
use crate::rules::{CapturedIdentity, Deletion, DeletionContext, Identity, RowPlanner, Times};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LateRows {
    None,
    Some,
    /// The subject has a profile again, because the user has come back or a backup was restored.
    WithProfile,
}

/// Looks for anything that erasure would change.
pub async fn late_rows(state: &SubjectState<'_>, subject: &Subject) -> Result<LateRows> {
    let policy = &state.app.policy;
    let tombstone = &state.tombstone;
    let forgotten = || CapturedIdentity::of(Identity::of(subject), String::new());
    let captured = state.captured.as_ref().map_or_else(forgotten, |captured| captured.record.clone());
    let deletion = tombstone.deletion.unwrap_or_else(|| Deletion::without_grace(state.now, &policy.deletion));
    let context = DeletionContext { captured: &captured, deletion, now: state.now, hash_key: "" };
    let data = state.data(&captured.identity, &Scans::default());
    for dataset in policy.children_first(&subject.kind).into_iter().rev() {
        let planner = RowPlanner::new(policy, &captured.identity, dataset, context.erasure(dataset, Times::Accept))?;
        let mut walk = data.walk(dataset)?;
        while let Some(page) = walk.next_page().await? {
            if page.found.iter().any(|found| planner.change(&found.lookup, &found.row).is_some()) {
                return Ok(if dataset.is_profile { LateRows::WithProfile } else { LateRows::Some });
            }
        }
    }
    Ok(LateRows::None)
}
