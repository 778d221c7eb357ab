//! Gives changes to a trial in the same batches as the writer would give them to the store.

use std::collections::{BTreeSet, VecDeque};

use super::context::Engine;
use super::target::{Planned, Target, distinct};
use crate::base::value::Item;
use crate::base::{Error, Result};
use crate::model::Source;
use crate::stores::{Applied, HoldGuard, TrialTransaction};

/// How often a row is decided on again, before the trial passes it over.
const MOST_RACES: u32 = 2;

pub struct TrialWriter<'a> {
    engine: Engine<'a>,
    pub trial: TrialTransaction<'a>,
    /// The number of changes that were tried.
    pub rows: usize,
    /// Whether a row was passed over that the real writer would change, so that it may still refer to its parent.
    pub has_passed_over_rows: bool,
}

/// A change that would not land.
pub struct Rejection {
    /// The key of the row.
    pub key: Item,
    /// Why the database refuses the change. It is `None` if a hold protects a row that refers to this one.
    pub error: Option<Error>,
}

impl<'a> Engine<'a> {
    /// Returns the database in which changes to the source can be tried, if there is one.
    pub fn trial_scope(self, source: &Source) -> Option<&str> {
        self.stores.of(source).trial_scope(source.table()?)
    }

    pub async fn begin_trial(self, scope: &str) -> Result<TrialWriter<'a>> {
        let trial = self.stores.begin_trial(scope).await?;
        Ok(TrialWriter { engine: self, trial, rows: 0, has_passed_over_rows: false })
    }
}

impl TrialWriter<'_> {
    /// Tries the changes, and returns those that would not land. It stops once it has found `most` of them.
    ///
    /// It fails if the app has locked a row, since nothing can then be said about that row.
    pub async fn write(
        &mut self,
        source: &Source,
        targets: Vec<Target<'_>>,
        guard: &mut dyn HoldGuard,
        most: usize,
    ) -> Result<Vec<Rejection>> {
        let planned = distinct(Planned::all("", source, targets));
        let changes = Vec::from_iter(planned.iter().map(|it| it.row_change(false)));
        let lengths = self.engine.stores.of(source).batches(&changes, usize::MAX);
        let mut rest = planned.into_iter();
        let mut batches: VecDeque<Vec<_>> =
            lengths.into_iter().map(|length| rest.by_ref().take(length).collect()).collect();
        let mut rejections = Vec::new();
        while rejections.len() < most
            && let Some(mut batch) = batches.pop_front()
        {
            let error = match self.apply(&mut batch, guard).await? {
                Applied::Done | Applied::Stale(_) => continue,
                _ if batch.len() > 1 => {
                    batches.push_front(batch.split_off(batch.len() / 2));
                    batches.push_front(batch);
                    continue;
                }
                Applied::Locked(error) | Applied::Throttled(error) => return Err(error),
                Applied::Refused(error) => Some(error),
                Applied::Held => None,
            };
            rejections.extend(batch.pop().map(|it| Rejection { key: source.key_of(&it.target.row), error }));
        }
        Ok(rejections)
    }

    /// Tries to delete the rows of a cycle in one batch, and returns the database's refusal, if there is one.
    pub async fn delete_together(
        &mut self,
        parts: Vec<(&Source, Vec<Target<'_>>)>,
        guard: &mut dyn HoldGuard,
    ) -> Result<Option<Error>> {
        let mut batch = distinct(parts.into_iter().flat_map(|(source, targets)| Planned::all("", source, targets)));
        match self.apply(&mut batch, guard).await? {
            Applied::Locked(error) => Err(error),
            Applied::Refused(error) | Applied::Throttled(error) => Ok(Some(error)),
            Applied::Done | Applied::Stale(_) | Applied::Held => Ok(None),
        }
    }

    /// Applies one batch. The rows were read outside the trial, so it decides again on those that the trial has changed.
    async fn apply(&mut self, batch: &mut Vec<Planned<'_>>, guard: &mut dyn HoldGuard) -> Result<Applied> {
        while !batch.is_empty() {
            let changes = Vec::from_iter(batch.iter().map(|it| it.row_change(false)));
            let places = match self.trial.apply(&changes, guard).await? {
                Applied::Stale(places) => places,
                applied => {
                    self.rows += if matches!(applied, Applied::Done) || batch.len() == 1 { batch.len() } else { 0 };
                    return Ok(applied);
                }
            };
            for stale in Vec::from_iter(places.iter().rev().map(|place| batch.remove(*place))) {
                let only = BTreeSet::from_iter(stale.attributes().map(str::to_owned));
                match self.trial.get(stale.source, &stale.target.row, &only).await? {
                    Some(row) if stale.races < MOST_RACES => batch.extend(stale.again(row)),
                    Some(_) => self.has_passed_over_rows = true,
                    // A row with no key has a new address after an edit, so it only seems to have gone.
                    None => self.has_passed_over_rows |= stale.source.table().is_some_and(|it| it.has_no_key()),
                }
            }
        }
        Ok(Applied::Done)
    }
}
