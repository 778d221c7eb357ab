//! Keeps the list of deletions that no person ordered, while the list waits for an operator.
//!
//! Operators review such a list just as they review a retention rule's rows, so it is stored in the same form.

use super::review::queue_drop;
use super::state::{PartResult, RuleState, partition};
use crate::app::Offramp;
use crate::base::Result;
use crate::features::work::{Review, Run, UNATTENDED};
use crate::rules::Counts;
use crate::state_table::{Key, Transaction};

/// Returns the number of unattended deletions that wait for an operator.
pub(crate) async fn waiting_deletions(app: &Offramp) -> Result<u64> {
    let state = app.state.get::<RuleState>(&Key::new(partition(UNATTENDED), RuleState::SORT_KEY)).await?;
    Ok(state.and_then(|state| state.review.as_ref().and(state.deletions)).unwrap_or_default())
}

/// Returns a transaction that replaces the waiting list of unattended deletions, or `None` if nothing would change.
/// `list` holds the new list's id and length. If `list` is `None`, the waiting list is only dropped.
pub(crate) fn offer_deletions<'a>(run: &Run<'a>, list: Option<(&String, u64)>) -> Result<Option<Transaction<'a>>> {
    let mut state = run.partition.one_or_new::<RuleState>(RuleState::SORT_KEY)?;
    let now = run.app.clock.now();
    if state.review.is_none() && list.is_none() {
        return Ok(None);
    }
    let mut transaction = run.app.state.transaction();
    if let Some(superseded) = state.review.take().filter(|old| Some(&old.id) != list.map(|(id, _)| id)) {
        queue_drop(run.partition, &mut transaction, &superseded.id, now)?;
    }
    let rule = UNATTENDED.to_owned();
    let table = "subjects".to_owned();
    let action = "delete".to_owned();
    state.review = list.map(|(id, _)| Review { id: id.clone(), rule, table, action, listed_at: now });
    state.deletions = list.map(|(_, count)| count);
    transaction.save(&mut state).map(|()| Some(transaction))
}

/// Returns a transaction that records the result of an approved list of deletions, and drops the list.
pub(crate) fn close_approval<'a>(run: &Run<'a>, list: &str, counts: Counts) -> Result<Transaction<'a>> {
    let mut transaction = run.app.state.transaction();
    transaction.put(&run.partition.key(PartResult::OF_APPROVAL), &PartResult { counts, files_deleted: 0 })?;
    queue_drop(run.partition, &mut transaction, list, run.app.clock.now()).map(|()| transaction)
}

/// Returns a transaction that records the result of the nightly search for unattended deletions.
pub(crate) fn close_look<'a>(run: &Run<'a>, counts: Counts) -> Result<Transaction<'a>> {
    let mut transaction = run.app.state.transaction();
    transaction
        .put(&run.partition.key(format!("{}0", PartResult::OF_SEGMENT)), &PartResult { counts, files_deleted: 0 })?;
    Ok(transaction)
}
