//! Manages the lists of due rows that wait for an operator's review. A rule's next run replaces an undecided list.

use serde::{Deserialize, Serialize};

use super::partition;
use super::state::{PartResult, RuleState, SEGMENTS, results};
use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::{Time, rfc3339};
use crate::base::value::Item;
use crate::base::{Refusal, Result};
use crate::features::subjects::retry_on_conflict;
use crate::features::work::{Job, Part, Review, ReviewedList, Run, Task, Work};
use crate::runner::{JOB_PREFIX, Step};
use crate::state_table::{Partition, Record, SavedReferences, Stored, Transaction};

/// The sort key prefix of past decisions. They are history, so they are not read with the rest of the partition.
const DECISION: &str = "APPROVAL#";

#[derive(Debug, Clone, Serialize)]
pub struct Waiting {
    #[serde(flatten)]
    pub review: Review,
    pub rows: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Approved,
    Rejected,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Decision {
    pub review: Review,
    pub rows: u64,
    pub verdict: Verdict,
    pub operator: String,
    pub at: Time,
}

impl Record for Decision {
    const SEALED: bool = false;
}

pub async fn waiting(app: &Offramp) -> Result<Vec<Waiting>> {
    let mut all = Vec::new();
    let unattended = app.policy.has_unattended_deletions().then_some(ReviewedList::UnattendedDeletions);
    for listed in app.policy.rules.iter().map(|rule| ReviewedList::RowsOf(&rule.name)).chain(unattended) {
        all.extend(
            waiting_in(app, &Partition::read(&app.state, &partition(listed.name())).await?, listed)?
                .map(|(_, waiting)| waiting),
        );
    }
    Ok(all)
}

/// Returns the list that waits for a decision. A rule's list waits once all segments are done, if it has any rows.
fn waiting_in(
    app: &Offramp,
    partition: &Partition,
    listed: ReviewedList,
) -> Result<Option<(Stored<RuleState>, Waiting)>> {
    let state = partition.one_or_new::<RuleState>(RuleState::SORT_KEY)?;
    let ReviewedList::RowsOf(name) = listed else {
        return Ok(state.review.clone().zip(state.deletions).map(|(review, rows)| (state, Waiting { review, rows })));
    };
    let rule = app.policy.rule(name)?;
    let is_complete = partition.all::<PartResult>(PartResult::OF_SEGMENT)?.len() == SEGMENTS as usize;
    let rows = results(partition, PartResult::OF_SEGMENT)?.counts.listed;
    let review = state.review.clone().filter(|review| is_complete && rows > 0 && review.is_about(rule));
    Ok(review.map(|review| (state, Waiting { review, rows })))
}

/// Returns the keys of up to `most` of the listed rows.
pub async fn listed_rows(app: &Offramp, review: &Review, most: usize) -> Result<Vec<Item>> {
    let list = SavedReferences::of_review(&review.id);
    let mut from = String::new();
    let mut rows = Vec::new();
    while rows.len() < most
        && let Some((name, keys)) = list.chunk_from(&app.state, &review.rule, &from).await?
    {
        rows.extend(keys);
        from = format!("{name}!");
    }
    rows.sort();
    rows.truncate(most);
    Ok(rows)
}

/// Records the decision. In the rule's [`partition`], it queues a job that carries out the list or drops it.
pub async fn decide(app: &Offramp, review: &Review, verdict: Verdict, operator: &str) -> Result<Decision> {
    let name = &review.rule;
    retry_on_conflict(|| async {
        let partition = Partition::read(&app.state, &partition(name)).await?;
        let Some((mut state, Waiting { review, rows })) =
            waiting_in(app, &partition, review.listed())?.filter(|(_, it)| it.review.id == review.id)
        else {
            return Err(Refusal::NotFound.because("That list was already decided on, or a newer one has replaced it."));
        };
        let at = app.clock.now();
        let mut transaction = app.state.transaction();
        state.review = None;
        transaction.save(&mut state)?;
        match verdict {
            Verdict::Rejected => queue_drop(&partition, &mut transaction, &review.id, at)?,
            Verdict::Approved => {
                let work = match review.listed() {
                    ReviewedList::UnattendedDeletions => Work::ApprovedDeletions { list: review.id.clone() },
                    ReviewedList::RowsOf(_) => Work::Retention(Task {
                        rule: name.clone(),
                        key: random_id()?,
                        part: Part::Approved { review: review.clone() },
                    }),
                };
                transaction.put(&partition.key(format!("{JOB_PREFIX}approved#{}", review.id)), &Job::new(work, at))?;
                transaction.discard(&partition.key(PartResult::OF_APPROVAL));
            }
        }
        let key = partition.key(format!("{DECISION}{}#{}", rfc3339(at), review.id));
        let decision = Decision { review, rows, verdict, operator: operator.to_owned(), at };
        transaction.put(&key, &decision)?;
        transaction.commit().await.map(|()| decision)
    })
    .await
}

/// Returns the decisions on the rule's lists, oldest first.
pub async fn decisions(app: &Offramp, rule: &str) -> Result<Vec<Decision>> {
    Ok(app.state.list(&partition(rule), DECISION).await?.into_iter().map(|decision| decision.record).collect())
}

pub(crate) fn queue_drop(partition: &Partition, transaction: &mut Transaction, id: &str, now: Time) -> Result<()> {
    transaction
        .put(&partition.key(format!("{JOB_PREFIX}drop#{id}",)), &Job::new(Work::DropReview { id: id.to_owned() }, now))
}

pub(crate) async fn drop_list(run: &mut Run<'_>, id: String) -> Step {
    run.clear(&SavedReferences::of_review(&id).partition).await?;
    run.finish(run.app.state.transaction()).await
}
