//! The steps that day 0, restore and erasure are all made of: capturing references, and treating a dataset.

use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::value::Item;
use crate::base::{Error, Result};
use crate::engine::{Cursor, Journal, Parents, Shield, Target, Walk, Writer};
use crate::features::subjects::Case;
use crate::policy::{Action, Dataset, Lookup, Policy};
use crate::rules::{Change, Counts, Deletion, Identity, Stamp, Times, Treatment};
use crate::runner::{Run, Step, Stop};
use crate::state_table::Shelf;
use crate::stores::{Found, Lookups, Reading};

/// What the policy's actions mean for one deletion.
pub struct Stage<'a> {
    pub case: &'a Case,
    pub deletion: Deletion,
    /// `{now}` of the restore or the erasure. Day 0's is always the time of the deletion.
    pub now: Time,
    pub hash_key: &'a str,
}

impl<'a> Stage<'a> {
    pub fn day_zero(&self, dataset: &'a Dataset, times: Times) -> Treatment<'a> {
        self.treatment(&[(&dataset.on_delete, self.deletion.deleted_at)], times)
    }

    pub fn restore(&self, dataset: &'a Dataset) -> Treatment<'a> {
        self.treatment(&[(&dataset.on_restore, self.now)], Times::Overwrite)
    }

    /// Includes day 0, so that a row which survives is masked even if day 0 never reached it.
    pub fn erasure(&self, dataset: &'a Dataset, times: Times) -> Treatment<'a> {
        self.treatment(&[(&dataset.on_delete, self.deletion.deleted_at), (&dataset.on_erase, self.now)], times)
    }

    fn treatment(&self, actions: &[(&'a Action, Time)], times: Times) -> Treatment<'a> {
        let (restore_by, seed, hash_key) = (Some(self.deletion.restore_by), &*self.case.seed, self.hash_key);
        let stamped: Vec<_> =
            actions.iter().map(|(action, now)| (*action, Stamp { now: *now, restore_by, seed, hash_key })).collect();
        Treatment::new(&stamped, Some(&self.case.identity), times)
    }
}

/// Decides what becomes of each row of a dataset.
pub struct Judge<'a> {
    pub dataset: &'a Dataset,
    pub treatment: Treatment<'a>,
    /// A dataset that takes a whole partition leaves the profile in it to go last, with its hold flag.
    profile: Lookups,
}

impl<'a> Judge<'a> {
    pub fn new(policy: &Policy, identity: &Identity, dataset: &'a Dataset, treatment: Treatment<'a>) -> Result<Self> {
        let mut profile = Lookups::default();
        let own = policy.profile(&dataset.kind)?;
        if treatment.deletes() && !dataset.is_profile && own.source.place() == dataset.source.place() {
            identity.lookups(policy, own, &Item::new())?.into_iter().for_each(|lookup| profile.add(lookup));
        }
        Ok(Self { dataset, treatment, profile })
    }

    /// `None` if the row needs nothing, or is no longer the one that `lookup` found.
    pub fn change(&self, lookup: &Lookup, row: &Item) -> Option<Change> {
        if !lookup.matches(row) || self.profile.matching(row).is_some() {
            return None;
        }
        let change = self.treatment.change(self.dataset.source.table().map(AsRef::as_ref), row)?;
        Some(change.resting_on(lookup.paths()))
    }

    fn target(&self, Found { row, lookup }: Found) -> Target<'_> {
        Target { row, decide: Box::new(move |row| self.change(&lookup, row)) }
    }
}

/// Where one job keeps and finds references, by dataset.
pub type Shelves<'a> = &'a (dyn Fn(&Dataset) -> Shelf + Sync);

/// Captures what `wanted` datasets are found by, parents first, before anything changes.
pub async fn capture(run: &mut Run<'_>, identity: &Identity, wanted: &[&Dataset], shelves: Shelves<'_>) -> Step {
    for dataset in run.app.policy.children_first(&identity.subject.kind).into_iter().rev() {
        if wanted.iter().any(|child| child.ancestors.contains(&dataset.name))
            && let Some(cursor) = run.begin(&format!("capture {}", dataset.name))
        {
            let result = capture_one(run, identity, dataset, shelves, cursor).await;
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
    shelves: Shelves<'_>,
    cursor: Cursor,
) -> Step {
    let mut walk = walk(run.app, identity, dataset, shelves, cursor)?;
    walk.reading = Reading::of_keys(&run.app.policy, &dataset.source);
    while let Some(page) = walk.next_page().await? {
        shelve(run, dataset, shelves, &page.found).await?;
        run.advance(page.next).await?;
    }
    Ok(())
}

async fn shelve(run: &mut Run<'_>, dataset: &Dataset, shelves: Shelves<'_>, found: &[Found]) -> Result<()> {
    let references = found.iter().map(|found| dataset.references(&found.row)).collect();
    shelves(dataset).store(run, &dataset.name, references).await
}

fn walk<'a>(
    app: &'a Offramp,
    identity: &'a Identity,
    dataset: &'a Dataset,
    shelves: Shelves<'_>,
    cursor: Cursor,
) -> Result<Walk<'a>> {
    let parent = dataset.parent().map_or(Ok(dataset), |name| app.policy.dataset(name))?;
    Walk::through(app, dataset, identity, &Parents::Captured(shelves(parent)), cursor)
}

/// One step of a job: every row of one dataset.
pub struct Treat<'a> {
    pub identity: &'a Identity,
    pub judge: Judge<'a>,
    pub shelves: Shelves<'a>,
    pub journal: Journal<'a>,
}

impl Treat<'_> {
    /// In an erasure, a parent waits while a child of it is held or has failed, and the profile waits for everything.
    pub async fn as_step(&self, run: &mut Run<'_>) -> Step {
        let dataset = self.judge.dataset;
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
        let (app, dataset, deletes) = (run.app, self.judge.dataset, self.judge.treatment.deletes());
        let counts_kept =
            self.is_erasure() && run.job.progress.pass == 0 && dataset.on_erase == Action::Keep && !deletes;
        if counts_kept {
            run.recount_if_at_start(&dataset.name, &cursor);
        }
        let children = Vec::from_iter(app.policy.datasets.iter().filter(|child| child.parent() == Some(&dataset.name)));
        let writer = Writer { name: &dataset.name, source: &dataset.source, journal: self.journal, tally: None };
        let mut walk = walk(app, self.identity, dataset, self.shelves, cursor)?;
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
                shelve(run, dataset, self.shelves, &page.found).await?;
            }
            let kept = if counts_kept { page.found.len() as u64 } else { 0 };
            let targets = page.found.into_iter().map(|found| self.judge.target(found)).collect();
            let mut shield = Shield::for_subject(app, &self.identity.subject, &run.flagged);
            let (held, following) = futures::join!(writer.write(run, &mut shield, targets), walk.next_page());
            if held? > 0 {
                if shield.covers_place(&dataset.source.place()).await? {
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
            let lookups = self.identity.lookups(&run.app.policy, child, &self.judge.dataset.references(row));
            let trouble =
                |error| Error::Incomplete(format!("a row stays, since its `{}` cannot be found: {error}", child.name));
            lookups.map_err(|error| run.set_aside(trouble(error).into())).is_ok()
        })
    }
}
