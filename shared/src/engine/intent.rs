//! Finds out whether a PostgreSQL transaction was committed, after its worker crashed or lost the job.
//!
//! No transaction spans PostgreSQL and the state table, so a batch is recorded before it is committed. The record is
//! an *intent*: the id of the open transaction, with the counts and tallies that apply if it commits.
//!
//! ```text
//!    PostgreSQL                      State table                     After a crash here
//! 1  begin; lock the rows; change                                    PostgreSQL rolls back, and
//!    them; read them back                                            there is nothing to settle
//! 2                                  announce: save the intent,      the intent is found, and its
//!                                    the journal and a checkpoint    transaction has rolled back
//! 3  commit                                                          the intent is found, and its
//!                                                                    transaction has committed
//! 4                                  confirm: delete the intent;     there is nothing to settle
//!                                    add the counts and tallies
//! ```
//!
//! Step 2 fails if the worker has lost its lease, and the worker then never commits. If step 3 or 4 fails, the attempt
//! stops, because the worker cannot be sure what has landed.
//!
//! Every attempt begins by settling any intent under its job's key. It asks PostgreSQL about the transaction:
//!
//! - If it was committed, the attempt does step 4. The intent is deleted in the transaction that adds the counts, so
//!   nothing is counted twice.
//! - If it was not committed, the attempt only deletes the intent. The rows are unchanged, so the job finds them again.
//!   The journal entry stays.
//! - If it is still open, the attempt waits for about a second and then fails, to be retried later. PostgreSQL ends a
//!   transaction that has been idle for 30 seconds.
//!
//! The wait matters when a job is replaced. Suppose that the worker on Ana's day 0 freezes between steps 2 and 3, and
//! Ana restores her account. If the restore went ahead, the worker could wake and commit afterwards, and her rows would
//! stay masked. The restore has the same key as the day 0 job, so it finds the intent and waits.

use std::time::Duration;

use super::context::Engine;
use crate::base::{Error, Result};
use crate::rules::Counts;
use crate::runner::Attempt;
use crate::state_table::intent::Intent;
use crate::state_table::tally;
use crate::stores::CommitStatus;

const LOOKS: u32 = 10;
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

impl Engine<'_> {
    /// Settles the intent that an earlier attempt, or a job that this job replaced, has left behind.
    /// This must come before anything else that the job does, because a frozen worker may still commit.
    pub async fn settle_intent(self, attempt: &mut Attempt<'_>) -> Result<()> {
        let Some(intent) = attempt.partition.one::<Intent>(&Intent::key(&attempt.job.key).sort)? else {
            return Ok(());
        };
        for _ in 0..LOOKS {
            match self.stores.postgres().commit_status(&intent.database, &intent.transaction).await? {
                CommitStatus::StillOpen => tokio::time::sleep(BETWEEN_LOOKS).await,
                status => {
                    return self
                        .close_intent(attempt, (status == CommitStatus::Committed).then_some(intent.record))
                        .await;
                }
            }
        }
        Err(Error::Incomplete(format!(
            "an earlier worker's transaction in `{}` is still open; PostgreSQL ends it once it has been idle for \
             30 seconds, and the job will be tried again",
            intent.database
        )))
    }

    /// Deletes the job's intent. If its transaction was `committed`, adds the counts and tallies in the same write.
    pub(super) async fn close_intent(self, attempt: &mut Attempt<'_>, committed: Option<Intent>) -> Result<()> {
        let mut transaction = self.state.transaction();
        transaction.discard(&Intent::key(&attempt.job.key));
        let Some(Intent { ordinal, mut counts, tally, .. }) = committed else {
            return attempt.record(transaction).await;
        };
        if let Some((rule, rows)) =
            tally.and_then(|(name, rows)| Some((self.policy.rules.iter().find(|it| it.name == name)?, rows)))
        {
            tally::count(self.state, &mut transaction, rule, &attempt.job.key.sort, rows.iter())?;
        }
        // The intent is from a job that this job replaced. An erasure counts day 0's deletions, but not its edits.
        if ordinal != attempt.job.ordinal {
            counts.values_mut().for_each(|counts| *counts = Counts { deleted: counts.deleted, ..Counts::default() });
        }
        attempt.commit(transaction, &counts).await
    }
}
