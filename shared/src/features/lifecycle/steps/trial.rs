//! Tries an erasure in a transaction that is rolled back, so that an erasure which cannot finish never starts.
//!
//! The trial takes the same steps as the erasure, in the same order, on the same rows. It leaves holds out of account,
//! because a hold only delays a step. Only PostgreSQL can try a change. DynamoDB and S3 have no constraints to break.
//!
//! The trial is **skipped** if the catalog shows that nothing could refuse: every change is a deletion, no trigger or
//! missing right is in the way, and a dataset deletes every row that refers to a deleted row. It is made all the same if
//! the policy has changed since day 0, if a processor deletes from `auth.users`, or if `plan` wants the counts. An
//! erasure that has already changed something makes no further trial.
//!
//! The trial is **cut short** after [`MOST_ROWS`] changes, or when its deadline passes. It then tries only a sample of
//! each remaining dataset. The rows outside the sample still refer to their parents, so from then on a refusal by a
//! foreign key proves nothing and is ignored.
//!
//! A trial holds only until someone else writes. `engine/turns.rs` keeps other erasures from doing so.

use std::collections::BTreeSet;

use async_trait::async_trait;
use serde::Serialize;

use super::cycle;
use super::hidden::Hidden;
use crate::base::value::Item;
use crate::base::{Deadline, Error, Fault, Result};
use crate::engine::{HoldCheck, Ordered, OrderedStep, Scans, Stage, SubjectData, Target, TrialWriter};
use crate::features::subjects::SubjectState;
use crate::model::{Action, Dataset};
use crate::outside::processors::{self, Event};
use crate::rules::{DeletionContext, RowPlanner, Times, attributes_read};
use crate::state_table::journal;
use crate::stores::{Applied, HoldGuard};

/// Past this many changes, only a sample of each dataset is tried. The rows stay locked until the trial ends.
const MOST_ROWS: usize = 200_000;
const ROWS_IN_A_SAMPLE: usize = 100;

/// What a trial found.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Trial {
    /// The number of changes that were tried.
    pub rows: usize,
    /// Whether every change was tried. If not, foreign keys are not judged, since the other rows still refer.
    pub is_whole: bool,
    /// Why the database would refuse, with the name of the dataset or processor at the start of each reason.
    pub refusals: Vec<String>,
    pub written_by_triggers: BTreeSet<String>,
    /// The names of the datasets and processors that were refused, or that must wait for one that was.
    #[serde(skip)]
    pub(crate) stopped: Vec<String>,
}

/// How much a caller wants to know.
#[derive(Clone, Copy, PartialEq)]
pub enum TrialDepth {
    /// Whether the erasure would be refused. No row is tried if the catalog alone shows that it would not be.
    Refusals,
    /// Also how many changes there are, and what triggers would write.
    Everything,
}

pub struct ErasureToTry<'a> {
    pub state: &'a SubjectState<'a>,
    pub context: &'a DeletionContext<'a>,
    pub scans: &'a Scans,
    /// Past the deadline, only a sample of each dataset is tried.
    pub deadline: Deadline,
}

/// The trial in one database.
struct InDatabase<'a> {
    erasure: &'a ErasureToTry<'a>,
    data: &'a SubjectData<'a>,
    writer: TrialWriter<'a>,
    guard: IgnoringHolds<'a>,
    found: &'a mut Trial,
}

/// A guard that knows which rows the policy keeps, and of no hold.
struct IgnoringHolds<'a>(HoldCheck<'a>);

impl ErasureToTry<'_> {
    /// Tries the erasure in each of its databases. It fails if a database is down, or the app has locked a row.
    pub async fn try_out(&self, depth: TrialDepth) -> Result<Trial> {
        let app = self.state.app;
        let engine = app.engine();
        let identity = &self.context.captured.identity;
        let mut found = Trial { is_whole: true, ..Trial::default() };
        self.check_journal(&mut found).await?;
        if !found.refusals.is_empty() || app.policy.databases.is_empty() {
            return Ok(found);
        }
        let ordered = self.scans.orders.get(engine, &identity.subject.kind, Stage::Erasure).await?;
        let mut sign_ins = processors::serving(&app.policy, &identity.subject.kind);
        sign_ins.retain(|it| it.adapter.deletes_from_auth_users() && it.adapter.destroys(Event::Erased));
        // Under a changed policy, the saved references may no longer fit, and only reading them shows that.
        if ordered.is_certain && !self.has_policy_changed() && sign_ins.is_empty() && depth == TrialDepth::Refusals {
            return Ok(found);
        }
        let data = &self.state.data(identity, self.scans);
        // One database at a time, so that trials cannot wait for each other's connections.
        for database in &app.policy.databases {
            let mut writer = engine.begin_trial(&database.name).await?;
            writer.trial.written_by_triggers = (depth == TrialDepth::Everything).then(BTreeSet::new);
            let guard = IgnoringHolds(engine.hold_check(Some(&identity.subject), self.scans));
            let mut trial = InDatabase { erasure: self, data, writer, guard, found: &mut found };
            let mut result = trial.take_steps(&ordered, &database.name).await;
            if let Some(sign_in) = sign_ins.first().filter(|_| result.is_ok()) {
                result = trial.delete_sign_in(sign_in.endpoint.name).await;
            }
            let InDatabase { writer: TrialWriter { mut trial, rows, .. }, found, .. } = trial;
            found.rows += rows;
            found.written_by_triggers.extend(trial.written_by_triggers.take().into_iter().flatten());
            trial.finish(result).await?;
        }
        Ok(found)
    }

    fn has_policy_changed(&self) -> bool {
        self.state.captured.as_ref().is_some_and(|captured| captured.policy != self.state.app.policy.hash)
    }

    /// Reads the whole journal if a migration may have left it unreadable. On DynamoDB, only a changed policy can.
    /// It also tries to unlink the large objects that only the journal leads to.
    async fn check_journal(&self, found: &mut Trial) -> Result<()> {
        let app = self.state.app;
        if self.state.captured.is_none() || (app.policy.databases.is_empty() && !self.has_policy_changed()) {
            return Ok(());
        }
        let partition = self.journal();
        let mut reader = app.engine().journal(&partition, None);
        loop {
            match reader.next().await {
                Ok(Some(entry)) => {
                    if let Err(error) = app.engine().try_unlinking_objects_of(&entry.batch).await {
                        return found.refuse(&entry.batch.dataset, error);
                    }
                }
                Ok(None) => return Ok(()),
                Err(error) => return found.refuse("the journal", error),
            }
        }
    }

    fn journal(&self) -> String {
        journal::partition(&self.state.reference, self.state.tombstone.cycle)
    }
}

impl Trial {
    /// Says in one message that nothing was erased, and why.
    pub(crate) fn refusal(&self) -> String {
        format!("Nothing was erased, since the erasure would have stopped half way at {}", self.refusals.join("; "))
    }

    /// Records a refusal. A failure that may pass says nothing about the erasure, so it is returned instead.
    fn refuse(&mut self, name: &str, error: Error) -> Result<()> {
        if matches!(error.fault(), Some(Fault::Unavailable | Fault::Throttled | Fault::Contended)) {
            return Err(error);
        }
        self.refusals.push(format!("{name}: {error}"));
        self.stopped.push(name.to_owned());
        Ok(())
    }
}

impl<'a> InDatabase<'a> {
    async fn take_steps(&mut self, ordered: &'a Ordered, database: &str) -> Result<()> {
        let engine = self.data.engine;
        let is_changed_here = |it: &&Dataset| {
            engine.trial_scope(&it.source) == Some(database)
                && (it.on_delete != Action::Keep || it.on_erase != Action::Keep)
        };
        for dataset in ordered.unlinking.iter().filter(is_changed_here) {
            self.take_step(&[dataset], false).await?;
        }
        for OrderedStep { datasets, is_cycle, after } in &ordered.steps {
            if after.iter().any(|name| self.found.stopped.contains(name)) {
                self.found.stopped.extend(datasets.iter().map(|dataset| dataset.name.clone()));
            } else {
                self.take_step(&Vec::from_iter(datasets.iter().filter(is_changed_here)), *is_cycle).await?;
            }
        }
        Ok(())
    }

    async fn take_step(&mut self, datasets: &[&'a Dataset], is_cycle: bool) -> Result<()> {
        let ErasureToTry { context, state, .. } = self.erasure;
        let planner = |dataset: &&'a Dataset| {
            RowPlanner::new(&state.app.policy, self.data.identity, dataset, context.erasure(dataset, Times::Overwrite))
        };
        let planners = datasets.iter().map(planner).collect::<Result<Vec<_>>>()?;
        if let Some(last) = datasets.last().filter(|_| is_cycle) {
            match self.try_cycle(&planners).await {
                Ok(false) => {}
                Ok(true) => return Ok(()),
                Err(error) => return self.judge(&last.name, error),
            }
        }
        for planner in &planners {
            if let Err(error) = self.try_dataset(planner).await {
                self.judge(&planner.dataset.name, error)?;
            }
        }
        Ok(())
    }

    /// Returns `false` if the cycle has too many rows to go together.
    async fn try_cycle(&mut self, planners: &[RowPlanner<'_>]) -> Result<bool> {
        let mut parts = Vec::new();
        let mut rows = 0;
        for planner in planners {
            let mut targets = self.hidden_rows(planner.dataset).await?;
            let mut walk = self.data.walk(planner.dataset)?;
            walk.reading.only = attributes_read(self.data.engine.policy, planner.dataset);
            while let Some(page) = walk.next_page().await? {
                rows += page.found.len();
                if rows > cycle::MOST_ROWS {
                    return Ok(false);
                }
                targets.extend(planner.targets(page.found));
            }
            parts.push((&planner.dataset.source, targets));
        }
        self.writer.delete_together(parts, &mut self.guard).await?.map_or(Ok(true), Err)
    }

    /// Fails with the first refusal in the dataset.
    async fn try_dataset(&mut self, planner: &RowPlanner<'_>) -> Result<()> {
        let dataset = planner.dataset;
        let hidden = self.hidden_rows(dataset).await?;
        self.write(dataset, hidden).await?;
        let mut walk = self.data.walk(dataset)?;
        walk.reading.only = attributes_read(self.data.engine.policy, dataset);
        while let Some(mut page) = walk.next_page().await? {
            let is_sample = page.found.len() > ROWS_IN_A_SAMPLE
                && (self.writer.rows >= MOST_ROWS || self.erasure.deadline.has_passed());
            if is_sample {
                self.found.is_whole = false;
                page.found.truncate(ROWS_IN_A_SAMPLE);
                return self.write(dataset, planner.targets(page.found)).await;
            }
            self.write(dataset, planner.targets(page.found)).await?;
        }
        Ok(())
    }

    async fn hidden_rows(&self, dataset: &Dataset) -> Result<Vec<Target<'a>>> {
        Hidden::new(self.data, self.erasure.context).all_in(&self.erasure.journal(), dataset).await
    }

    async fn write(&mut self, dataset: &Dataset, targets: Vec<Target<'_>>) -> Result<()> {
        let rejections = self.writer.write(&dataset.source, targets, &mut self.guard, 1).await?;
        rejections.into_iter().find_map(|rejection| rejection.error).map_or(Ok(()), Err)
    }

    /// Foresees the deletion from `auth.users` that the sign-in service makes once the app's rows have gone.
    async fn delete_sign_in(&mut self, processor: &str) -> Result<()> {
        if !self.found.refusals.is_empty() {
            return Ok(());
        }
        match self.writer.trial.delete_from_auth_users(&self.data.identity.subject.id, &mut self.guard).await? {
            Applied::Refused(error) => self.judge(processor, error),
            Applied::Locked(error) | Applied::Throttled(error) => Err(error),
            Applied::Done | Applied::Stale(_) | Applied::Held => Ok(()),
        }
    }

    /// Records a refusal, unless it may only be due to rows that the trial has left out.
    fn judge(&mut self, name: &str, error: Error) -> Result<()> {
        self.found.is_whole &= !self.writer.has_passed_over_rows;
        let is_by_foreign_key = std::mem::take(&mut self.writer.trial.was_refused_by_foreign_key);
        if is_by_foreign_key && !self.found.is_whole { Ok(()) } else { self.found.refuse(name, error) }
    }
}

#[async_trait]
impl HoldGuard for IgnoringHolds<'_> {
    fn attributes_read(&self, table_name: &str) -> BTreeSet<String> {
        self.0.attributes_read(table_name)
    }

    async fn may_hold(&mut self) -> Result<bool> {
        Ok(false)
    }

    async fn holds_any(&mut self, _: &str, _: &[Item]) -> Result<bool> {
        Ok(false)
    }

    async fn keeper_of(&mut self, table_name: &str, rows: &[Item]) -> Result<Option<String>> {
        self.0.keeper_of(table_name, rows).await
    }
}
