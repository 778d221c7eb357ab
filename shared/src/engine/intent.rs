//! Learning the end of a transaction that an earlier attempt, or the job that this one replaced, was about to commit.

use std::time::Duration;

use super::context::Engine;
use crate::base::{Error, Result};
use crate::rules::Counts;
use crate::runner::Attempt;
use crate::state_table::intent::Intent;
use crate::state_table::tally;
use crate::stores::postgres::Ending;

const LOOKS: u32 = 10;
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

impl Engine<'_> {
    /// Comes before anything else that a job does. A worker that is frozen inside its transaction may yet commit it.
    pub async fn settle_intent(self, attempt: &mut Attempt<'_>) -> Result<()> {
        let Some(intent) = attempt.partition.one::<Intent>(&Intent::key(&attempt.job.key).sort)? else {
            return Ok(());
        };
        for _ in 0..LOOKS {
            match self.stores.postgres().ending(&intent.database, &intent.transaction).await? {
                Ending::StillOpen => tokio::time::sleep(BETWEEN_LOOKS).await,
                ending => {
                    return self.close_intent(attempt, (ending == Ending::Committed).then_some(intent.record)).await;
                }
            }
        }
        Err(Error::Incomplete(format!(
            "an earlier worker's transaction in `{}` is still open, for 30 seconds at most",
            intent.database
        )))
    }

    /// Counts and tallies what was committed, once.
    pub(super) async fn close_intent(self, attempt: &mut Attempt<'_>, committed: Option<Intent>) -> Result<()> {
        let mut transaction = self.state.transaction();
        transaction.discard(&Intent::key(&attempt.job.key))?;
        let Some(Intent { ordinal, mut counts, tally, .. }) = committed else {
            return attempt.record(transaction).await;
        };
        if let Some((rule, rows)) =
            tally.and_then(|(name, rows)| Some((self.policy.rules.iter().find(|it| it.name == name)?, rows)))
        {
            tally::count(self.state, &mut transaction, rule, &attempt.job.key.sort, rows.iter())?;
        }
        // What day 0 has edited is no part of the count of an erasure that has taken over from it.
        if ordinal != attempt.job.ordinal {
            counts.values_mut().for_each(|counts| *counts = Counts { deleted: counts.deleted, ..Counts::default() });
        }
        attempt.commit(transaction, &counts).await
    }
}
