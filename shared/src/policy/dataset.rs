//! A set of one subject's rows or files, and what becomes of them.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::action::Action;
use super::placeholder::Placeholder;
use super::selector::{Selector, Test};
use super::table::{KeySchema, Table};
use super::template::Template;
use crate::base::value::{Item, Path, Value};

/// A file is handled as a row that has its object key in this attribute.
pub const FILE_KEY: &str = "key";

#[derive(Debug, Clone)]
pub struct Dataset {
    pub name: String,
    /// The kind of subject that it belongs to.
    pub kind: String,
    pub is_profile: bool,
    pub source: Source,
    pub selector: Selector,
    /// The datasets that it is reached through, nearest first. The profile is not among them:
    /// its values are captured with the subject's identity.
    pub ancestors: Vec<String>,
    /// Whether it, or an ancestor, is found by address.
    pub by_address: bool,
    /// Its attributes that other parts of the policy refer to.
    pub referenced: BTreeSet<Path>,
    pub on_delete: Action,
    pub on_restore: Action,
    pub on_erase: Action,
    pub undo: bool,
    pub export: ExportRule,
    pub deleted_marker: Option<Path>,
    pub basis: Option<String>,
}

#[derive(Debug, Clone)]
pub enum Source {
    /// Queried if the selector has a `find`, otherwise scanned.
    Rows {
        table: Arc<Table>,
        index: Option<String>,
    },
    Files {
        bucket: String,
    },
}

/// A table or a bucket, by its name in AWS.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Place {
    Table(String),
    Bucket(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ExportRule {
    Nothing,
    Omit(Vec<Path>),
    Only(Vec<Path>),
}

impl Source {
    pub fn place(&self) -> Place {
        match self {
            Self::Rows { table, .. } => Place::Table(table.name.clone()),
            Self::Files { bucket } => Place::Bucket(bucket.clone()),
        }
    }

    pub fn table(&self) -> Option<&Arc<Table>> {
        match self {
            Self::Rows { table, .. } => Some(table),
            Self::Files { .. } => None,
        }
    }

    /// The same table or bucket, without any index.
    pub fn base(&self) -> Self {
        match self {
            Self::Rows { table, .. } => Self::Rows { table: table.clone(), index: None },
            Self::Files { .. } => self.clone(),
        }
    }

    /// The key that a `find` is a condition on.
    pub fn schema(&self) -> Option<&KeySchema> {
        match self {
            Self::Rows { table, index: Some(index) } => table.indexes.get(index),
            Self::Rows { table, index: None } => Some(&table.key),
            Self::Files { .. } => None,
        }
    }

    /// What tells this row or file from all others in its place.
    pub fn key_of(&self, row: &Item) -> Item {
        match self {
            Self::Rows { table, .. } => table.key_of(row),
            Self::Files { .. } => {
                row.get_key_value(FILE_KEY).map(|(name, key)| (name.clone(), key.clone())).into_iter().collect()
            }
        }
    }

    /// Tells rows apart as [`Self::key_of`] does, without copying.
    pub(crate) fn key_values<'r>(&self, row: &'r Item) -> Vec<Option<&'r Value>> {
        match self {
            Self::Rows { table, .. } => table.primary_key().map(|key| row.get(&key.name)).collect(),
            Self::Files { .. } => vec![row.get(FILE_KEY)],
        }
    }

    /// "row" or "file".
    pub fn noun(&self) -> &'static str {
        match self {
            Self::Rows { .. } => "row",
            Self::Files { .. } => "file",
        }
    }
}

impl Dataset {
    pub fn parent(&self) -> Option<&str> {
        self.ancestors.first().map(String::as_str)
    }

    /// Whether it has an `object`, and not a prefix or rows.
    pub fn names_single_files(&self) -> bool {
        self.source.table().is_none() && self.selector.find.iter().all(|it| matches!(it.test, Test::AnyOf(_)))
    }

    /// Whether it finds the subject in a list or among a map's keys, and changes nothing else. The row is then not theirs.
    pub(crate) fn reaches_elements_only(&self) -> bool {
        let lists = Vec::from_iter(self.selector.owner_lists().map(|it| it.path.collection()));
        let is_within = |action: &Action| {
            *action != Action::Delete && action.operations().iter().all(|(path, _)| lists.contains(&path.collection()))
        };
        !lists.is_empty() && [&self.on_delete, &self.on_restore, &self.on_erase].into_iter().all(is_within)
    }

    /// Whether rows that outlive the action may no longer be found.
    pub fn hides_rows(&self, action: &Action) -> bool {
        *action != Action::Delete && self.selector.paths().any(|path| action.touches(path))
    }

    /// Whether the row could be anyone's in this dataset, or could have been until day 0 changed it.
    pub fn could_hold(&self, row: &Item) -> bool {
        self.selector.conditions().all(|it| it.could_match(row) || self.on_delete.edits(&it.path))
    }

    /// Whether a path of the dataset's edits or references meets a value that it cannot go into or use.
    pub(crate) fn meets_wrong_type(&self, row: &Item) -> bool {
        let edits = [&self.on_delete, &self.on_erase].into_iter().filter(|_| !self.goes_entirely());
        let mut paths = edits.flat_map(Action::operations).map(|(path, _)| path).chain(&self.referenced);
        paths.any(|path| path.is_blocked(row))
    }

    /// Says which rows these are, whatever the datasets are called.
    pub(crate) fn fingerprint(&self) -> String {
        let unnamed = |template: &Template| {
            template.render(&|hole| match hole {
                Placeholder::Reference { path, .. } => Some(format!("{{.{path}}}")),
                other => Some(other.to_string()),
            })
        };
        let conditions = self
            .selector
            .conditions()
            .map(|it| format!("{}={}", it.path, Vec::from_iter(it.test.templates().filter_map(unnamed)).join("|")));
        Vec::from_iter(conditions.collect::<BTreeSet<_>>()).join(" ")
    }

    /// Whether day 0 makes the references unreadable, so that erasure needs them as they were.
    pub fn day_zero_loses_references(&self) -> bool {
        self.hides_rows(&self.on_delete) || self.referenced.iter().any(|path| self.on_delete.touches(path))
    }

    /// The row's referenced values, by path.
    pub fn references(&self, row: &Item) -> Item {
        let pick = |path: &Path| Some((path.to_string(), path.read_present(row)?));
        self.referenced.iter().filter_map(pick).collect()
    }

    /// Whether no row is left once day 0 and erasure have both run.
    pub fn goes_entirely(&self) -> bool {
        self.on_delete == Action::Delete || self.on_erase == Action::Delete
    }
}
