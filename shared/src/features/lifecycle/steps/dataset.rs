//! Applies one action to each of a subject's rows in one dataset. Day 0, restore and erasure all consist of this step.

use futures::FutureExt;

use super::leftovers::{add_leftovers, count_with_address, left_with_address, note_undecided};
use super::overlaps;
use super::references::{ReferencesOf, save_references, walk_saved};
use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Error, Result};
use crate::engine::{Journal, SubjectData, Target, Walk, Writer, claims_of_day_zero};
use crate::features::work::Run;
use crate::model::{Action, Dataset, Origin};
use crate::rules::{Counts, Cursor, Found, Leftovers, Matcher, RowPlanner, attributes_read};
use crate::runner::{Step, Stop};
use crate::state_table::claims::Claim;
use crate::stores::Reading;

/// The job that a step belongs to. `journal` names the partition that keeps the rows' old values.
#[derive(Clone, Copy)]
pub enum Phase<'a> {
    DayZero {
        journal: &'a str,
        claim: &'a Claim,
        /// The origins whose values day 0 must claim.
        lost: &'a [Origin<'a>],
    },
    Restore {
        journal: &'a str,
    },
    /// `addresses` matches the subject's own addresses. `is_first` marks the first pass of the erasure, which counts
    /// the kept rows for the receipt.
    Erasure {
        addresses: &'a Matcher,
        is_first: bool,
    },
}

pub struct DatasetStep<'a> {
    pub data: &'a SubjectData<'a>,
    pub planner: RowPlanner<'a>,
    pub references_of: ReferencesOf<'a>,
    pub phase: Phase<'a>,
}

impl DatasetStep<'_> {
    pub async fn run(&self, run: &mut Run<'_>) -> Step {
        self.run_unless(run, Ok(false), false).await
    }

    /// Runs the step, but reads no rows if `is_empty` is true. `is_empty` is this pass's result of [`Self::is_empty`].
    /// With `must_wait`, the step is put off, because an earlier step has left rows that it depends on.
    pub async fn run_unless(&self, run: &mut Run<'_>, is_empty: Result<bool>, must_wait: bool) -> Step {
        let Some(cursor) = run.begin(&self.planner.dataset.name) else {
            return Ok(());
        };
        let result = match is_empty {
            _ if must_wait => Err(Stop::WaitingForChildren),
            Ok(true) => {
                self.recount_if_at_start(run, &Cursor::default());
                Ok(())
            }
            Ok(false) => self.pages(run, cursor).await,
            Err(error) => Err(error.into()),
        };
        run.end(result)
    }

    /// Returns whether a single read shows that there is nothing to do. It reads only a dataset that has no parent and
    /// whose rows an earlier pass should have deleted.
    pub async fn is_empty(&self, app: &Offramp) -> Result<bool> {
        if !self.planner.action.deletes() || self.planner.dataset.parent().is_some() {
            return Ok(false);
        }
        self.walk(app, Cursor::default())?.ends_empty().await
    }

    /// Applies the action page by page. It reads the next page while it writes the current page.
    async fn pages(&self, run: &mut Run<'_>, cursor: Cursor) -> Step {
        self.recount_if_at_start(run, &cursor);
        let mut walk = self.walk(run.app, cursor)?;
        let mut next = run.wait_for(walk.next_page()).await?;
        while let Some(mut page) = next {
            self.prepare(run, &mut page.found, std::mem::take(&mut walk.left)).await?;
            let kept = if self.counts_kept_rows() { page.found.len() as u64 } else { 0 };
            let (is_reading, has_read) = tokio::sync::oneshot::channel::<()>();
            let writing = async {
                self.write(run, page.found).await?;
                Step::Ok(run.wait_for(has_read.map(|_| Ok(()))).await?)
            };
            let (written, following) = futures::join!(writing, walk.next_page().inspect(|_| drop(is_reading)));
            written?;
            next = following?;
            run.count(&self.planner.dataset.name, Counts { kept, ..Counts::default() });
            if next.is_some() {
                run.advance(page.next).await?;
            }
        }
        self.count_leftovers(run, &[], walk.left).await?;
        // An unsafe reference fails day 0 and a restore here. An erasure fails at the parent row instead, for as long
        // as that row exists.
        walk.unsafe_reference.filter(|_| !self.is_erasure()).map_or(Ok(()), |refusal| Err(refusal.into()))
    }

    /// Reads all of the dataset's rows for a deletion together with other datasets. Returns `None` if there are more than `most`.
    pub async fn all_targets(&self, run: &mut Run<'_>, most: usize) -> Step<Option<Vec<Target<'_>>>> {
        self.recount_if_at_start(run, &Cursor::default());
        let mut walk = self.walk(run.app, Cursor::default())?;
        let mut targets = Vec::new();
        while targets.len() <= most
            && let Some(mut page) = run.wait_for(walk.next_page()).await?
        {
            self.prepare(run, &mut page.found, std::mem::take(&mut walk.left)).await?;
            targets.extend(self.planner.targets(page.found));
        }
        Ok(Some(targets).filter(|targets| targets.len() <= most))
    }

    pub fn writer<'w>(&'w self, app: &'w Offramp) -> Writer<'w> {
        let Dataset { name, source, .. } = self.planner.dataset;
        Writer { engine: app.engine(), name, source, journal: self.journal(), tally: None }
    }

    /// Saves and counts whatever must be on record before these rows change.
    async fn prepare(&self, run: &mut Run<'_>, found: &mut Vec<Found>, shared: Leftovers) -> Result<()> {
        self.secure_children(run, found).await?;
        self.record_claims(run, found).await?;
        self.count_leftovers(run, found, shared).await
    }

    fn is_erasure(&self) -> bool {
        matches!(self.phase, Phase::Erasure { .. })
    }

    /// Resets the counts of rows that stay in place if the step starts over, because it will count those rows again.
    fn recount_if_at_start(&self, run: &mut Run, cursor: &Cursor) {
        let name = &self.planner.dataset.name;
        if self.counts_kept_rows() {
            run.recount_if_at_start(name, cursor);
        }
        if let Some(left) = run.job.progress.leftovers.get_mut(name).filter(|_| *cursor == Cursor::default()) {
            (left.shared_by_address, left.shared_by_value, left.foreign_urls) = (0, 0, 0);
            if matches!(self.phase, Phase::Erasure { is_first: true, .. }) {
                left.of_wrong_type = 0;
                left.without_value = 0;
            }
        }
    }

    /// Counts the rows that the erasure cannot treat as the policy intends. This runs before the write, so that a crash
    /// can only make the receipt claim less than was done.
    async fn count_leftovers(&self, run: &mut Run<'_>, found: &[Found], shared: Leftovers) -> Result<()> {
        let (dataset, Phase::Erasure { addresses, is_first }) = (self.planner.dataset, self.phase) else {
            return Ok(());
        };
        let mut left = if dataset.on_erase == Action::Keep && dataset.on_delete == Action::Keep {
            Leftovers::default()
        } else {
            shared
        };
        let mut with_address = Vec::new();
        for Found { row, lookup } in found {
            left.of_wrong_type += u64::from(is_first && dataset.meets_wrong_type(row));
            left.without_value +=
                u64::from(is_first && self.planner.action.lacks_value(dataset.source.table().map(AsRef::as_ref), row));
            with_address.extend(left_with_address(dataset, addresses, row, || self.planner.change(lookup, row)));
        }
        left.with_address += count_with_address(self.data, dataset, addresses, with_address).await?;
        add_leftovers(run, &dataset.name, left);
        note_undecided(run, self.data, dataset, found.iter().map(|found| &found.row).collect()).await
    }

    async fn record_claims(&self, run: &mut Run<'_>, found: &[Found]) -> Result<()> {
        let Phase::DayZero { claim, lost, .. } = self.phase else {
            return Ok(());
        };
        let mut claimed = claims_of_day_zero(&run.app.policy, lost, self.planner.dataset, found);
        claimed.extend(run.app.engine().claims_on_objects(self.planner.dataset, found).await?);
        let writes = claim.writes(&run.app.state, &claimed)?;
        run.record_all(writes).await
    }

    /// Returns whether this step counts kept rows for the receipt. Only the first pass of an erasure counts them.
    fn counts_kept_rows(&self) -> bool {
        let is_kept = self.planner.dataset.on_erase == Action::Keep && !self.planner.action.deletes();
        matches!(self.phase, Phase::Erasure { is_first: true, .. }) && is_kept
    }

    fn walk<'w>(&'w self, app: &'w Offramp, cursor: Cursor) -> Result<Walk<'w>> {
        let dataset = self.planner.dataset;
        let mut walk = walk_saved(self.data, dataset, self.references_of, cursor)?;
        if self.is_erasure() && self.planner.action.deletes() {
            walk.reading = Reading::keys_only(&app.policy, &dataset.source);
        } else if !self.is_erasure() && !self.planner.action.deletes() {
            // An erasure looks for the address in the whole of an edited row, and day 0 journals the whole of a held row that it deletes.
            walk.reading.only = attributes_read(&app.policy, dataset);
        }
        walk.reading.limit = app.engine().page_size();
        Ok(walk)
    }

    /// Makes sure that the children of these rows can still be found once the rows have changed.
    async fn secure_children(&self, run: &mut Run<'_>, found: &mut Vec<Found>) -> Result<()> {
        let dataset = self.planner.dataset;
        if self.is_erasure() || dataset.day_zero_loses_references() {
            found.retain(|found| self.leads_safely_to_children(&found.row, run));
        }
        // The app may have written a parent row since the references were captured.
        if self.is_erasure() && self.children(run.app).next().is_some() {
            save_references(run, dataset, self.references_of, found).await?;
        }
        Ok(())
    }

    /// Writes one page. A hold on the whole table ends the step. A hold on some rows leaves only those rows for later.
    async fn write(&self, run: &mut Run<'_>, found: Vec<Found>) -> Step {
        let Dataset { name, source, .. } = self.planner.dataset;
        let writer = self.writer(run.app);
        let mut hold_check = run.hold_check(&self.data.identity.subject).through(name);
        if self.is_erasure() {
            let rows = Vec::from_iter(found.iter().map(|it| &it.row));
            Box::pin(overlaps::withhold_erased(run, &mut hold_check, self.planner.dataset, rows)).await?;
        }
        let held = match self.phase {
            Phase::DayZero { journal, .. } => {
                Box::pin(overlaps::mask(run, (&writer, &mut hold_check), &self.planner, journal, found)).await?
            }
            _ => writer.write(run, &mut hold_check, self.planner.targets(found)).await?,
        };
        if held > 0 {
            if hold_check.covers_place(&source.place()).await? {
                return Err(Stop::Held);
            }
            run.set_aside(Stop::Held);
        }
        Ok(())
    }

    fn journal(&self) -> Journal<'_> {
        match self.phase {
            Phase::DayZero { journal, .. } => Journal::Always { partition: journal, undo: self.planner.dataset.undo },
            Phase::Restore { journal } => Journal::WhenHeld { partition: journal },
            Phase::Erasure { .. } => Journal::None,
        }
    }

    fn children<'c>(&'c self, app: &'c Offramp) -> impl Iterator<Item = &'c Dataset> {
        app.policy.datasets.iter().filter(|child| child.parent() == Some(&self.planner.dataset.name))
    }

    /// Returns whether the row's children can be told apart from someone else's. If they cannot, the row stays and the
    /// step fails until someone corrects the row.
    fn leads_safely_to_children(&self, row: &Item, run: &mut Run<'_>) -> bool {
        self.children(run.app).all(|child| {
            let lookups = self.data.identity.lookups_in(&run.app.policy, child, &self.planner.dataset.references(row));
            let trouble = |error| {
                let name = &child.name;
                Error::Incomplete(format!("a row stays, since its children in `{name}` cannot be found: {error}"))
            };
            lookups.map_err(|error| run.set_aside(trouble(error).into())).is_ok()
        })
    }
}
