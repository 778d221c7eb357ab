//! Finds personal data that names no id or address: in the subject's own kept rows, and in materialized views.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::base::Result;
use crate::base::value::{Item, Value};
use crate::engine::SubjectData;
use crate::model::{Dataset, Policy, Table};
use crate::rules::key_pattern::KeyPattern;
use crate::rules::{CapturedIdentity, KeptColumns, RemovedValue, Words};

/// A column that still holds the subject's data. It shows no personal value.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LeftColumn {
    pub table: String,
    pub column: String,
    pub rows: u64,
    /// What is wrong with the column, as the end of a sentence that starts with its name.
    pub reason: String,
}

pub struct Remains<'a> {
    policy: &'a Policy,
    captured: &'a CapturedIdentity,
    profile: &'a Dataset,
    /// The names of the materialized views that are made from tables which the erasure changed.
    views: BTreeSet<String>,
    /// The removed values that may be looked for in views. A view has everyone's rows, so a value must have several
    /// words, and no other profile may have them all.
    unshared: Vec<&'a RemovedValue>,
    /// The number of rows, by table, column and reason.
    found: BTreeMap<(String, String, String), u64>,
}

impl<'a> Remains<'a> {
    pub fn new(policy: &'a Policy, captured: &'a CapturedIdentity, views: BTreeSet<String>) -> Result<Self> {
        let profile = policy.profile(&captured.identity.subject.kind)?;
        let unshared = captured.removed.iter().filter(|it| !views.is_empty() && it.has_several_words()).collect();
        Ok(Self { policy, captured, profile, views, unshared, found: BTreeMap::new() })
    }

    /// Reads the rows that the erasure has edited and that their datasets still find.
    pub async fn look_through_kept_rows(&mut self, data: &SubjectData<'a>) -> Result<()> {
        let policy = self.policy;
        let captured = self.captured;
        for dataset in policy.datasets_of(&self.profile.kind) {
            let (Some(columns), Some(table)) = (KeptColumns::of(policy, dataset), dataset.source.table()) else {
                continue;
            };
            let outline = data.engine.stores.of_table(table).outline(table).await?;
            let mut walk = data.walk(dataset)?;
            while let Some(page) = walk.next_page().await? {
                for row in page.found.iter().map(|found| &found.row) {
                    for (name, type_name, value) in outline.stored_values(row) {
                        let removed = captured.removed.iter().filter(|_| columns.must_lack_removed_values(name));
                        let undecided = || {
                            let personal = columns.overlooked(name, type_name, value)?;
                            Some(format!("{personal}, and is neither edited nor in `keeps`"))
                        };
                        if let Some(reason) = self.copy_in(value, removed.collect()).or_else(undecided) {
                            self.count(table, row, name, reason);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Takes one page of the search of all tables. The profile's table must come before the views.
    pub fn look_through(&mut self, table: &Table, rows: &[Item]) {
        let captured = self.captured;
        if self.views.contains(&table.label) {
            for (row, (name, value)) in rows.iter().flat_map(|row| row.iter().map(move |entry| (row, entry))) {
                if let Some(reason) = self.copy_in(value, self.unshared.clone()) {
                    self.count(table, row, name, reason);
                }
            }
        } else if self.profile.source.name() == table.name {
            for row in rows.iter().filter(|row| !self.profile.selector.is_of(row, &captured.identity.subject.id)) {
                self.unshared.retain(|removed| {
                    row.get(&removed.attribute).is_none_or(|value| !removed.is_among(&Words::of(value, &captured.seed)))
                });
            }
        }
    }

    pub fn into_columns(self) -> Vec<LeftColumn> {
        self.found
            .into_iter()
            .map(|((table, column, reason), rows)| LeftColumn { table, column, rows, reason })
            .collect()
    }

    fn copy_in(&self, value: &Value, removed: Vec<&RemovedValue>) -> Option<String> {
        let words = (!removed.is_empty()).then(|| Words::of(value, &self.captured.seed))?;
        let original = removed.into_iter().find(|it| it.is_among(&words))?;
        Some(format!("holds what the erasure removed from the profile's `{}`", original.attribute))
    }

    fn count(&mut self, table: &Table, row: &Item, column: &str, reason: String) {
        let subject = &self.captured.identity.subject;
        let pattern = KeyPattern::of(&table.key_schema(), row, &|word| word.eq_ignore_ascii_case(&subject.id));
        if self.policy.acceptance(&table.label, &pattern.to_string()).is_none() {
            let column = table.printable(column, subject).to_owned();
            *self.found.entry((table.label.clone(), column, reason)).or_default() += 1;
        }
    }
}
