//! Extends a hold on a table or a dataset to the files that a retention rule would delete with the held rows.

use super::context::Engine;
use super::holders::Holders;
use super::scans::Scans;
use crate::base::Result;
use crate::base::value::Item;
use crate::model::{Dataset, FileReference, Origin, Rule};
use crate::rules::{Hold, Scope};
use crate::stores::file_key;

pub struct HeldFiles<'a> {
    pub engine: Engine<'a>,
    pub holds: &'a [Hold],
    pub scans: &'a Scans,
}

impl HeldFiles<'_> {
    pub async fn covers(&self, bucket: &str, file: &Item) -> Result<bool> {
        for rule in self.engine.policy.rules.iter().filter(|rule| self.holds_in(rule).next().is_some()) {
            for files in &rule.files {
                if files.bucket == bucket
                    && files.selector.could_match(file)
                    && self.has_held_row(rule, files, file).await?
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Yields each held dataset in the rule's table, and `None` for a hold on the whole table.
    fn holds_in<'s>(&'s self, rule: &'s Rule) -> impl Iterator<Item = Option<&'s Dataset>> {
        self.holds.iter().filter_map(|hold| match &hold.scope {
            Scope::Table(label) => (*label == rule.table.label).then_some(None),
            Scope::Dataset(name) => {
                self.engine.policy.dataset(name).ok().filter(|it| it.source.place() == rule.source().place()).map(Some)
            }
            Scope::Subject(_) | Scope::All => None,
        })
    }

    /// Returns whether a held row names the file.
    /// If the row's value cannot be recovered from the file's name, the file counts as held, to be safe.
    async fn has_held_row(&self, rule: &Rule, files: &FileReference, file: &Item) -> Result<bool> {
        let named = files.selector.find.first().and_then(|it| it.test.template()).and_then(|(template, is_prefix)| {
            let origin = Origin::in_rule(rule, &files.selector, template.placeholders().next()?)?;
            let is_readable = template.filters().all(|filter| filter.changes_case());
            Some((origin, template.capture(file_key(file), is_prefix).filter(|_| is_readable)?))
        });
        let Some((origin, value)) = named else {
            return Ok(true);
        };
        let mut holders = Holders::of(self.engine, self.scans, &origin, value).await?;
        while let Some(rows) = holders.next_page().await? {
            if rows.iter().any(|row| self.holds_in(rule).any(|held| held.is_none_or(|dataset| dataset.could_hold(row))))
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
