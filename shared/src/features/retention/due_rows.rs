//! Which rows a rule is to act on.

use super::state::SEGMENTS;
use crate::app::Offramp;
use crate::base::Result;
use crate::base::time::Time;
use crate::base::value::{Item, Path};
use crate::engine::HoldCheck;
use crate::policy::{Age, Lookup, Placeholder, Rule};
use crate::rules::{Change, Counts, FixedValues, RowAction, Search, Times};
use crate::stores::Reading;

pub struct DueRows<'a> {
    pub app: &'a Offramp,
    pub rule: &'a Rule,
    action: RowAction<'a>,
    /// The attributes that the decision on a row rests on.
    paths: Vec<&'a Path>,
    reading: Reading,
}

/// The same on every run, so that a row which has its `{uuid}` is not written and tallied again.
pub fn uuid_seed(app: &Offramp) -> String {
    app.keys.digest("rule uuid", &[])
}

impl<'a> DueRows<'a> {
    pub fn new(app: &'a Offramp, rule: &'a Rule, now: Time, (seed, hash_key): (&'a str, &'a str)) -> Self {
        let fixed = FixedValues { now, restore_by: None, seed, hash_key };
        let read = rule.then.placeholders().into_iter().filter_map(Placeholder::row_path);
        let paths: Vec<&Path> = rule.deciding_paths().chain(rule.tally.iter().flatten()).chain(read).collect();
        let mut only = app.policy.identifying_attributes(&rule.table);
        let edited = rule.then.operations().iter().map(|(path, _)| path);
        only.extend(paths.iter().copied().chain(edited).map(|path| path.root().to_owned()));
        let reading = Reading { only: Some(only), ..Reading::default() };
        Self { app, rule, action: RowAction::new(&[(&rule.then, fixed)], None, Times::Accept), paths, reading }
    }

    pub fn is_due(&self, row: &Item) -> bool {
        matches!(self.rule.age(row, self.app.clock.now()), Age::Due { .. })
    }

    pub fn change(&self, row: &Item) -> Option<Change> {
        let change =
            self.is_due(row).then(|| self.action.change(Some(&self.rule.table), row, &self.rule.filter)).flatten()?;
        Some(change.resting_on(self.paths.iter().copied()))
    }

    /// One page of the table: the rows that need the rule's action, counts of those that are left, and where to go on.
    pub async fn page(&self, segment: u32, after: Option<&Item>) -> Result<(Vec<Item>, Counts, Option<Item>)> {
        let reading = Reading { segment: Some((segment, SEGMENTS)), ..self.reading.clone() };
        let search = Search::scan(Lookup::clone(&self.rule.filter));
        let slice = self.app.stores().read(&search, &self.rule.source(), after, &reading).await?;
        let unreadable = slice.found.iter().filter(|found| self.is_unreadable(&found.row)).count() as u64;
        let mut counts = Counts { unreadable, ..Counts::default() };
        let due = slice.found.into_iter().map(|found| found.row).filter(|row| self.change(row).is_some()).collect();
        Ok((self.unmarked(due, &mut counts).await?, counts, slice.more))
    }

    /// Its time is no time, or a path of the rule meets the wrong type.
    fn is_unreadable(&self, row: &Item) -> bool {
        let is_edit_blocked = || self.rule.then.operations().iter().any(|(path, _)| path.is_blocked(row));
        self.rule.age(row, self.app.clock.now()) == Age::Unreadable
            || self.rule.from.is_blocked(row)
            || (self.is_due(row) && is_edit_blocked())
    }

    /// Leaves out the rows that are due only by a mark of day 0's, which a restore may take back.
    pub async fn unmarked(&self, rows: Vec<Item>, counts: &mut Counts) -> Result<Vec<Item>> {
        let verdicts = self.app.engine().marked_by_day_zero(self.rule, &rows).await?;
        Ok(without(rows, verdicts, &mut counts.kept))
    }

    pub async fn unheld(
        &self,
        hold_check: &mut HoldCheck<'_>,
        rows: Vec<Item>,
        counts: &mut Counts,
    ) -> Result<Vec<Item>> {
        let verdicts = hold_check.covers(&self.rule.source().place(), &Vec::from_iter(&rows)).await?;
        Ok(without(rows, verdicts, &mut counts.held))
    }
}

fn without(rows: Vec<Item>, verdicts: Vec<bool>, count: &mut u64) -> Vec<Item> {
    *count += verdicts.iter().filter(|is_left| **is_left).count() as u64;
    rows.into_iter().zip(verdicts).filter_map(|(row, is_left)| (!is_left).then_some(row)).collect()
}
