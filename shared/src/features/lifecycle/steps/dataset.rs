//! The steps that day 0, restore and erasure are all made of: capturing references, and applying an action to a dataset.

use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::value::Item;
use crate::base::{Error, Result};
use crate::engine::{Cursor, HoldCheck, Journal, Parents, Target, Walk, Writer};
use crate::features::subjects::CapturedIdentity;
use crate::policy::{Action, Dataset, Lookup, Policy};
use crate::rules::{Change, Counts, Deletion, FixedValues, Identity, RowAction, Times};
use crate::runner::{Run, Step, Stop};
use crate::state_table::SavedReferences;
use crate::stores::{Found, Lookups, Reading};

/// What the policy's actions mean for one deletion.
pub struct DeletionContext<'a> {
    pub captured: &'a CapturedIdentity,
    pub deletion: Deletion,
    /// `{now}` of the restore or the erasure. Day 0's is always the time of the deletion.
    pub now: Time,
    pub hash_key: &'a str,
}

impl<'a> DeletionContext<'a> {
    pub fn day_zero(&self, dataset: &'a Dataset, times: Times) -> RowAction<'a> {
        self.action(&[(&dataset.on_delete, self.deletion.deleted_at)], times)
    }

    pub fn restore(&self, dataset: &'a Dataset) -> RowAction<'a> {
        self.action(&[(&dataset.on_restore, self.now)], Times::Overwrite)
    }

    /// Includes day 0, so that a row which survives is masked even if day 0 never reached it.
    pub fn erasure(&self, dataset: &'a Dataset, times: Times) -> RowAction<'a> {
        self.action(&[(&dataset.on_delete, self.deletion.deleted_at), (&dataset.on_erase, self.now)], times)
    }

    fn action(&self, actions: &[(&'a Action, Time)], times: Times) -> RowAction<'a> {
        let (restore_by, seed, hash_key) = (Some(self.deletion.restore_by), &*self.captured.seed, self.hash_key);
        let with_values: Vec<_> = actions
            .iter()
            .map(|(action, now)| (*action, FixedValues { now: *now, restore_by, seed, hash_key }))
            .collect();
        RowAction::new(&with_values, Some(&self.captured.identity), times)
    }
}

/// Decides what becomes of each row of a dataset.
pub struct RowPlanner<'a> {
    pub dataset: &'a Dataset,
    pub action: RowAction<'a>,
    /// A dataset that takes a whole partition leaves the profile in it to go last, with its hold flag.
    profile: Lookups,
}

impl<'a> RowPlanner<'a> {
    pub fn new(policy: &Policy, identity: &Identity, dataset: &'a Dataset, action: RowAction<'a>) -> Result<Self> {
        let mut profile = Lookups::default();
        let own = policy.profile(&dataset.kind)?;
        if action.deletes() && !dataset.is_profile && own.source.place() == dataset.source.place() {
            identity.lookups(policy, own, &Item::new())?.into_iter().for_each(|lookup| profile.add(lookup));
        }
        Ok(Self { dataset, action, profile })
    }

    /// `None` if the row needs nothing, or is no longer the one that `lookup` found.
    pub fn change(&self, lookup: &Lookup, row: &Item) -> Option<Change> {
        if !lookup.matches(row) || self.profile.matching(row).is_some() {
            return None;
        }
        let change = self.action.change(self.dataset.source.table().map(AsRef::as_ref), row)?;
        Some(change.resting_on(lookup.paths()))
    }

    fn target(&self, Found { row, lookup }: Found) -> Target<'_> {
        Target { row, decide: Box::new(move |row| self.change(&lookup, row)) }
    }
}

/// Where one job keeps and finds references, by dataset.
pub type ReferencesOf<'a> = &'a (dyn Fn(&Dataset) -> SavedReferences + Sync);

/// Captures what `wanted` datasets are found by, parents first, before anything changes.
pub async fn capture(
    run: &mut Run<'_>,
    identity: &Identity,
    wanted: &[&Dataset],
    references_of: ReferencesOf<'_>,
) -> Step {
    for dataset in run.app.policy.children_first(&identity.subject.kind).into_iter().rev() {
        if wanted.iter().any(|child| child.ancestors.contains(&dataset.name))
            && let Some(cursor) = run.begin(&format!("capture {}", dataset.name))
        {
            let result = capture_one(run, identity, dataset, references_of, cursor).await;
            run.end(result)?;
            run.settle()?;
        }
    }
    Ok(())
}

async fn capture_one(
    run: &mut Run<'_>,
    identity: &Identity,
    dataset: &Dataset,
    references_of: ReferencesOf<'_>,
    cursor: Cursor,
) -> Step {
    let mut walk = walk(run.app, identity, dataset, references_of, cursor)?;
    walk.reading = Reading::of_keys(&run.app.policy, &dataset.source);
    while let Some(page) = walk.next_page().await? {
        save_references(run, dataset, references_of, &page.found).await?;
        run.advance(page.next).await?;
    }
    Ok(())
}

async fn save_references(
    run: &mut Run<'_>,
    dataset: &Dataset,
    references_of: ReferencesOf<'_>,
    found: &[Found],
) -> Result<()> {
    let references = found.iter().map(|found| dataset.references(&found.row)).collect();
    references_of(dataset).save(run, &dataset.name, references).await
}

fn walk<'a>(
    app: &'a Offramp,
    identity: &'a Identity,
    dataset: &'a Dataset,
    references_of: ReferencesOf<'_>,
    cursor: Cursor,
) -> Result<Walk<'a>> {
    let parent = dataset.parent().map_or(Ok(dataset), |name| app.policy.dataset(name))?;
    Walk::through(app, dataset, identity, &Parents::Captured(references_of(parent)), cursor)
}

/// One step of a job: every row of one dataset.
pub struct DatasetStep<'a> {
    pub identity: &'a Identity,
    pub planner: RowPlanner<'a>,
    pub references_of: ReferencesOf<'a>,
    pub journal: Journal<'a>,
}

impl DatasetStep<'_> {
    /// In an erasure, a parent waits while a child of it is held or has failed, and the profile waits for everything.
    pub async fn as_step(&self, run: &mut Run<'_>) -> Step {
        let dataset = self.planner.dataset;
        let has_trouble = |child: &Dataset| matches!(run.job.progress.steps.get(&child.name), Some(Some(_)));
        let is_blocked = (dataset.is_profile && run.has_trouble())
            || run
                .app
                .policy
                .datasets
                .iter()
                .any(|child| child.ancestors.contains(&dataset.name) && has_trouble(child));
        let Some(cursor) = run.begin(&dataset.name) else {
            return Ok(());
        };
        let result = if self.is_erasure() && is_blocked { Err(Stop::Held) } else { self.pages(run, cursor).await };
        run.end(result)
    }

    fn is_erasure(&self) -> bool {
        matches!(self.journal, Journal::None)
    }

    async fn pages(&self, run: &mut Run<'_>, cursor: Cursor) -> Step {
        let (app, dataset, deletes) = (run.app, self.planner.dataset, self.planner.action.deletes());
        let counts_kept =
            self.is_erasure() && run.job.progress.pass == 0 && dataset.on_erase == Action::Keep && !deletes;
        if counts_kept {
            run.recount_if_at_start(&dataset.name, &cursor);
        }
        let children = Vec::from_iter(app.policy.datasets.iter().filter(|child| child.parent() == Some(&dataset.name)));
        let writer = Writer { name: &dataset.name, source: &dataset.source, journal: self.journal, tally: None };
        let mut walk = walk(app, self.identity, dataset, self.references_of, cursor)?;
        if self.is_erasure() && deletes {
            walk.reading = Reading::of_keys(&app.policy, &dataset.source);
        }
        walk.reading.limit = run.page_size();

        let mut next = walk.next_page().await?;
        while let Some(mut page) = next {
            if self.is_erasure() || dataset.day_zero_loses_references() {
                page.found.retain(|found| self.leads_safely_to(&children, &found.row, run));
            }
            // A parent may have been written since the capture.
            if self.is_erasure() && !children.is_empty() {
                save_references(run, dataset, self.references_of, &page.found).await?;
            }
            let kept = if counts_kept { page.found.len() as u64 } else { 0 };
            let targets = page.found.into_iter().map(|found| self.planner.target(found)).collect();
            let mut hold_check = HoldCheck::for_subject(app, &self.identity.subject, &run.flagged);
            let (held, following) = futures::join!(writer.write(run, &mut hold_check, targets), walk.next_page());
            if held? > 0 {
                if hold_check.covers_place(&dataset.source.place()).await? {
                    return Err(Stop::Held);
                }
                run.set_aside(Stop::Held);
            }
            next = following?;
            run.count(&dataset.name, Counts { kept, ..Counts::default() });
            if next.is_some() {
                run.advance(page.next).await?;
            }
        }
        // An erasure stops at the parent row instead, for as long as that is there.
        walk.unsafe_reference.filter(|_| !self.is_erasure()).map_or(Ok(()), |refusal| Err(refusal.into()))
    }

    /// A row whose children cannot be told from someone else's stays, and fails the step, until it is mended.
    fn leads_safely_to(&self, children: &[&Dataset], row: &Item, run: &mut Run<'_>) -> bool {
        children.iter().all(|child| {
            let lookups = self.identity.lookups(&run.app.policy, child, &self.planner.dataset.references(row));
            let trouble =
                |error| Error::Incomplete(format!("a row stays, since its `{}` cannot be found: {error}", child.name));
            lookups.map_err(|error| run.set_aside(trouble(error).into())).is_ok()
        })
    }
}
