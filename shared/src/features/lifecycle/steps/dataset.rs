//! The step that day 0, restore and erasure are all made of: one action on every row of one dataset.

use super::references::{ReferencesOf, save_references, walk_saved};
use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Error, Result};
use crate::engine::{Journal, Target, Walk, Writer};
use crate::features::work::Run;
use crate::policy::{Action, Dataset};
use crate::rules::{Counts, Cursor, Found, Identity, RowPlanner};
use crate::runner::{Step, Stop};
use crate::stores::Reading;

/// `journal` is the partition that keeps old values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase<'a> {
    DayZero { journal: &'a str },
    Restore { journal: &'a str },
    Erasure,
}

pub struct DatasetStep<'a> {
    pub identity: &'a Identity,
    pub planner: RowPlanner<'a>,
    pub references_of: ReferencesOf<'a>,
    pub phase: Phase<'a>,
}

impl DatasetStep<'_> {
    pub async fn run(&self, run: &mut Run<'_>) -> Step {
        let Some(cursor) = run.begin(&self.planner.dataset.name) else {
            return Ok(());
        };
        let result = if self.must_wait(run) { Err(Stop::WaitingForChildren) } else { self.pages(run, cursor).await };
        run.end(result)
    }

    /// In an erasure, a parent waits while a child of it is held or has failed, and the profile waits for everything.
    fn must_wait(&self, run: &Run) -> bool {
        let dataset = self.planner.dataset;
        let blocks = |child: &Dataset| child.ancestors.contains(&dataset.name) && run.step_left_work(&child.name);
        self.phase == Phase::Erasure
            && ((dataset.is_profile && run.any_step_left_work()) || run.app.policy.datasets.iter().any(blocks))
    }

    /// The next page is read while this one is written.
    async fn pages(&self, run: &mut Run<'_>, cursor: Cursor) -> Step {
        let (name, counts_kept) = (&self.planner.dataset.name, self.counts_kept_rows(run));
        if counts_kept {
            run.recount_if_at_start(name, &cursor);
        }
        let mut walk = self.walk(run.app, cursor)?;
        let mut next = walk.next_page().await?;
        while let Some(mut page) = next {
            self.secure_children(run, &mut page.found).await?;
            let kept = if counts_kept { page.found.len() as u64 } else { 0 };
            let (written, following) = futures::join!(self.write(run, page.found), walk.next_page());
            written?;
            next = following?;
            run.count(name, Counts { kept, ..Counts::default() });
            if next.is_some() {
                run.advance(page.next).await?;
            }
        }
        // An erasure stops at the parent row instead, for as long as that is there.
        walk.unsafe_reference.filter(|_| self.phase != Phase::Erasure).map_or(Ok(()), |refusal| Err(refusal.into()))
    }

    /// The receipt says how many rows were kept. They are counted in the first pass.
    fn counts_kept_rows(&self, run: &Run) -> bool {
        let is_kept = self.planner.dataset.on_erase == Action::Keep && !self.planner.action.deletes();
        self.phase == Phase::Erasure && run.job.progress.pass == 0 && is_kept
    }

    fn walk<'w>(&'w self, app: &'w Offramp, cursor: Cursor) -> Result<Walk<'w>> {
        let dataset = self.planner.dataset;
        let mut walk = walk_saved(app, self.identity, dataset, self.references_of, cursor)?;
        if self.phase == Phase::Erasure && self.planner.action.deletes() {
            walk.reading = Reading::of_keys(&app.policy, &dataset.source);
        }
        walk.reading.limit = app.engine().page_size();
        Ok(walk)
    }

    /// Makes sure that the children of these rows can still be found once the rows have changed.
    async fn secure_children(&self, run: &mut Run<'_>, found: &mut Vec<Found>) -> Result<()> {
        let dataset = self.planner.dataset;
        if self.phase == Phase::Erasure || dataset.day_zero_loses_references() {
            found.retain(|found| self.leads_safely_to_children(&found.row, run));
        }
        // A parent may have been written since the capture.
        if self.phase == Phase::Erasure && self.children(run.app).next().is_some() {
            save_references(run, dataset, self.references_of, found).await?;
        }
        Ok(())
    }

    /// A hold on the whole table ends the step. One on some rows leaves those for later.
    async fn write(&self, run: &mut Run<'_>, found: Vec<Found>) -> Step {
        let Dataset { name, source, .. } = self.planner.dataset;
        let writer = Writer { engine: run.app.engine(), name, source, journal: self.journal(), tally: None };
        let target =
            |Found { row, lookup }| Target { row, decide: Box::new(move |row| self.planner.change(&lookup, row)) };
        let (targets, mut hold_check) =
            (found.into_iter().map(target).collect(), run.hold_check(&self.identity.subject));
        if writer.write(run, &mut hold_check, targets).await? > 0 {
            if hold_check.covers_place(&source.place()).await? {
                return Err(Stop::Held);
            }
            run.set_aside(Stop::Held);
        }
        Ok(())
    }

    fn journal(&self) -> Journal<'_> {
        match self.phase {
            Phase::DayZero { journal } => Journal::Always { partition: journal, undo: self.planner.dataset.undo },
            Phase::Restore { journal } => Journal::WhenHeld { partition: journal },
            Phase::Erasure => Journal::None,
        }
    }

    fn children<'c>(&'c self, app: &'c Offramp) -> impl Iterator<Item = &'c Dataset> {
        app.policy.datasets.iter().filter(|child| child.parent() == Some(&self.planner.dataset.name))
    }

    /// A row whose children cannot be told from someone else's stays, and fails the step, until it is mended.
    fn leads_safely_to_children(&self, row: &Item, run: &mut Run<'_>) -> bool {
        self.children(run.app).all(|child| {
            let lookups = self.identity.lookups(&run.app.policy, child, &self.planner.dataset.references(row));
            let trouble =
                |error| Error::Incomplete(format!("a row stays, since its `{}` cannot be found: {error}", child.name));
            lookups.map_err(|error| run.set_aside(trouble(error).into())).is_ok()
        })
    }
}
