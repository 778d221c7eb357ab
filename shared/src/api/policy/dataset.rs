//! The released form of a dataset, and of the table or bucket that it is in.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::table::Table;
use crate::base::value::{Item, Path};
use crate::model::{self, Action, ExportRule, KeySchema, Place, Selector};

/// A set of one subject's rows or files, and what becomes of them.
#[derive(Debug, Clone)]
pub struct Dataset {
    pub name: String,
    /// The kind of subject that the dataset belongs to.
    pub kind: String,
    pub is_profile: bool,
    pub source: Source,
    pub selector: Selector,
    /// The datasets through which this one is found, nearest first. The profile is not among them.
    pub ancestors: Vec<String>,
    /// Whether the dataset, or one of its ancestors, is found by an email address.
    pub by_address: bool,
    /// The dataset's attributes that other parts of the policy refer to.
    pub referenced: BTreeSet<Path>,
    pub on_delete: Action,
    pub on_restore: Action,
    pub on_erase: Action,
    pub undo: bool,
    pub export: ExportRule,
    pub deleted_marker: Option<Path>,
    pub basis: Option<String>,
}

/// The table or bucket that holds a dataset.
#[derive(Debug, Clone)]
pub enum Source {
    Rows { table: Arc<Table>, index: Option<String> },
    Files { bucket: String },
}

impl Source {
    pub fn place(&self) -> Place {
        match self {
            Self::Rows { table, .. } => Place::Table(table.name.clone()),
            Self::Files { bucket } => Place::Bucket(bucket.clone()),
        }
    }

    pub fn table(&self) -> Option<&Arc<Table>> {
        if let Self::Rows { table, .. } = self { Some(table) } else { None }
    }

    /// Returns the same table or bucket, without any index.
    pub fn base(&self) -> Self {
        self.table().map_or_else(|| self.clone(), |table| Self::Rows { table: table.clone(), index: None })
    }

    /// Returns the key that a `find` is a condition on.
    pub fn schema(&self) -> Option<&KeySchema> {
        let Self::Rows { table, index } = self else { return None };
        index.as_ref().map_or(Some(&table.key), |index| table.indexes.get(index))
    }

    /// Returns the attributes that tell this row or file from all others in its table or bucket.
    pub fn key_of(&self, row: &Item) -> Item {
        self.table().map_or_else(|| model::Source::from(self).key_of(row), |table| table.key_of(row))
    }

    /// Returns "row" or "file".
    pub fn noun(&self) -> &'static str {
        model::Source::from(self).noun()
    }
}

impl Dataset {
    pub fn parent(&self) -> Option<&str> {
        self.ancestors.first().map(String::as_str)
    }

    /// Whether the dataset has an `object`, and not a prefix or rows.
    pub fn names_single_files(&self) -> bool {
        model::Dataset::from(self).names_single_files()
    }

    /// Whether the dataset may fail to find the rows that outlive the action.
    pub fn hides_rows(&self, action: &Action) -> bool {
        model::Dataset::from(self).hides_rows(action)
    }

    /// Whether the row could be some subject's in this dataset, or could have been until day 0 changed it.
    pub fn could_hold(&self, row: &Item) -> bool {
        model::Dataset::from(self).could_hold(row)
    }

    /// Whether day 0 makes the referenced values unreadable, so that erasure needs them as they were.
    pub fn day_zero_loses_references(&self) -> bool {
        model::Dataset::from(self).day_zero_loses_references()
    }

    /// Returns the row's referenced values, by path.
    pub fn references(&self, row: &Item) -> Item {
        model::Dataset::from(self).references(row)
    }

    /// Whether no row is left once day 0 and erasure have both run.
    pub fn goes_entirely(&self) -> bool {
        model::Dataset::from(self).goes_entirely()
    }

    /// Returns the attributes that say whose a row is, and that day 0 or erasure blanks or masks.
    pub fn masked_owners(&self) -> impl Iterator<Item = &Path> {
        let owners = self.selector.conditions().filter(|it| it.names_owner).map(|it| &it.path);
        owners.filter(|path| self.on_delete.edits(path) || self.on_erase.edits(path))
    }

    /// Whether the row names an owner that is neither the one in its captured `references` nor Offramp's mask.
    pub fn has_changed_hands(&self, references: &Item, row: &Item) -> bool {
        self.masked_owners().any(|path| {
            let is_mask = |value| [&self.on_delete, &self.on_erase].iter().any(|it| it.could_write(path, value));
            let owners = references.get(&path.to_string()).zip(path.present(row));
            owners.is_some_and(|(then, now)| then != now && !is_mask(now))
        })
    }
}

impl From<&model::Source> for Source {
    fn from(source: &model::Source) -> Self {
        match source.clone() {
            model::Source::Rows { table, index } => Self::Rows { table: Arc::new((&*table).into()), index },
            model::Source::Files { bucket } => Self::Files { bucket },
        }
    }
}

impl From<&Source> for model::Source {
    fn from(source: &Source) -> Self {
        match source.clone() {
            Source::Rows { table, index } => Self::Rows { table: Arc::new((&*table).into()), index },
            Source::Files { bucket } => Self::Files { bucket },
        }
    }
}

convert_both_ways!(Dataset, model::Dataset, |dataset| {
    name, kind, is_profile, selector, ancestors, by_address, referenced, on_delete, on_restore, on_erase, undo, export,
    deleted_marker, basis;
    source: (&dataset.source).into()
} later keeps);
