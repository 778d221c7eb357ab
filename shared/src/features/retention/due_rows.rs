//! Decides which rows a retention rule acts on.

use super::basis::{heeded_by, paths_read};
use super::scan::Scan;
use crate::app::Offramp;
use crate::base::Result;
use crate::base::time::Time;
use crate::base::value::{Item, Path};
use crate::engine::HoldCheck;
use crate::model::{Age, Rule};
use crate::rules::{Change, Counts, Edited, Effect, FixedValues, RowAction, Times};

pub struct DueRows<'a> {
    pub app: &'a Offramp,
    pub rule: &'a Rule,
    action: RowAction<'a>,
    heeded: Vec<(&'a Rule, RowAction<'a>)>,
    /// The attributes on which the decision about a row depends.
    paths: Vec<&'a Path>,
}

/// Returns the seed for `{uuid}`. It is the same on every run, so that a row is not edited and tallied a second time.
pub fn uuid_seed(app: &Offramp) -> String {
    app.keys.digest("rule uuid", &[])
}

impl<'a> DueRows<'a> {
    pub fn new(app: &'a Offramp, rule: &'a Rule, now: Time, (seed, hash_key): (&'a str, &'a str)) -> Self {
        let fixed = FixedValues { now, restore_by: None, seed, hash_key };
        let action_of = |rule: &'a Rule| RowAction::new(&[(&rule.then, fixed)], None, Times::Accept);
        let heeded = heeded_by(&app.policy, rule).map(|other| (other, action_of(other))).collect();
        Self { app, rule, action: action_of(rule), heeded, paths: paths_read(&app.policy, rule) }
    }

    pub fn is_due(&self, row: &Item) -> bool {
        self.is_due_by(self.rule, row)
    }

    fn is_due_by(&self, rule: &Rule, row: &Item) -> bool {
        matches!(self.age(rule, row), Age::Due { .. })
    }

    fn age(&self, rule: &Rule, row: &Item) -> Age {
        rule.age(row, self.app.clock.now(), self.app.databases.lateness(rule))
    }

    /// Returns whether the row is due but another rule must first delete its files.
    pub fn must_wait(&self, row: &Item) -> bool {
        let has_work = |other: &Rule, action: &RowAction| {
            self.is_due_by(other, row) && action.change(Some(&other.table), row, &other.filter).is_some()
        };
        self.heeded
            .iter()
            .any(|(other, action)| self.rule.waits_for(other) && self.is_due(row) && has_work(other, action))
    }

    pub fn change(&self, row: &Item) -> Option<Change> {
        if self.must_wait(row) { None } else { self.change_now(row) }
    }

    /// Does what [`Self::change`] does, for a row that is known not to wait for another rule.
    fn change_now(&self, row: &Item) -> Option<Change> {
        if !self.is_due(row) {
            return None;
        }
        let mut change = self.action.change(Some(&self.rule.table), row, &self.rule.filter)?;
        if let Effect::Edit(edits) = &mut change.effect {
            edits.retain(|edit| !self.would_undo_a_later_rule(edit, row));
            if edits.is_empty() {
                return None;
            }
        }
        Some(change.resting_on(self.paths.iter().copied()))
    }

    /// Returns whether the edit would undo the work of a rule that takes precedence. That is so if the attribute
    /// satisfies the other rule before the edit, and would not satisfy it afterwards.
    fn would_undo_a_later_rule(&self, edit: &Edited, row: &Item) -> bool {
        self.heeded.iter().any(|(other, action)| {
            let would_edit =
                |row: &Item| match action.change(Some(&other.table), row, &other.filter).map(|it| it.effect) {
                    Some(Effect::Edit(edits)) => edits.iter().any(|it| it.path.overlaps(&edit.path)),
                    _ => false,
                };
            self.rule.gives_way_to(other)
                && self.is_due_by(other, row)
                && !would_edit(row)
                && would_edit(&Edited::apply(std::slice::from_ref(edit), row))
        })
    }

    /// Reads one page of the table. Returns the rows that need the rule's action, the counts of the rows that are left,
    /// and the cursor of the next page.
    pub async fn page(&self, scan: &mut Scan, after: Option<&Item>) -> Result<(Vec<Item>, Counts, Option<Item>)> {
        let page = scan.page(self.app, after).await?;
        let rows = || page.rows.iter().filter(|row| self.rule.filter.matches(row));
        let unreadable = rows().filter(|row| self.is_unreadable(row)).count() as u64;
        let (waiting, ready): (Vec<_>, Vec<_>) = rows().partition(|row| self.must_wait(row));
        let mut counts = Counts { unreadable, kept: waiting.len() as u64, ..Counts::default() };
        let due: Vec<Item> = ready.into_iter().filter(|row| self.change_now(row).is_some()).cloned().collect();
        if let rows @ 1.. = due.iter().filter(|row| self.action.lacks_value(Some(&self.rule.table), row)).count() {
            tracing::warn!(
                rule = self.rule.name,
                rows,
                "a placeholder has no value in these rows, so the rule writes NULL"
            );
        }
        Ok((self.unmarked(due, &mut counts).await?, counts, page.more.clone()))
    }

    /// Returns whether the row's time cannot be parsed, or a path of the rule meets a value of the wrong type.
    fn is_unreadable(&self, row: &Item) -> bool {
        let is_edit_blocked = || self.rule.then.operations().iter().any(|(path, _)| path.is_blocked(row));
        self.age(self.rule, row) == Age::Unreadable
            || self.rule.from.is_blocked(row)
            || (self.is_due(row) && is_edit_blocked())
    }

    /// Leaves out the rows that are due only because of a value that day 0 wrote, since a restore may undo that value.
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
