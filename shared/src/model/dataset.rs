//! Models a dataset: a set of one subject's rows or files, and what happens to them.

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
    /// The kind of subject that the dataset belongs to.
    pub kind: String,
    pub is_profile: bool,
    pub source: Source,
    pub selector: Selector,
    /// The datasets through which this dataset is found, starting with its parent. The profile is not listed, because
    /// its values are captured with the subject's identity.
    pub ancestors: Vec<String>,
    /// Whether this dataset or one of its ancestors is found by `{user.email}`.
    pub by_address: bool,
    /// The attributes of this dataset that other parts of the policy refer to.
    pub referenced: BTreeSet<Path>,
    pub on_delete: Action,
    pub on_restore: Action,
    pub on_erase: Action,
    pub undo: bool,
    pub export: ExportRule,
    pub deleted_marker: Option<Path>,
    pub basis: Option<String>,
    /// The attributes that erasure deliberately leaves in the rows that it edits, or `None` if the policy does not say.
    pub keeps: Option<Vec<Path>>,
}

#[derive(Debug, Clone)]
pub enum Source {
    /// Rows in a table. They are queried if the selector has a `find`, and scanned otherwise.
    Rows {
        table: Arc<Table>,
        index: Option<String>,
    },
    Files {
        bucket: String,
    },
}

/// A table or a bucket, identified by its name in the store and not by its label in the policy.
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
    /// Returns the whole of a table, with no index.
    pub fn of(table: impl Into<Arc<Table>>) -> Self {
        Self::Rows { table: table.into(), index: None }
    }

    /// Returns the name of the table or bucket.
    pub fn name(&self) -> &str {
        match self {
            Self::Rows { table, .. } => &table.name,
            Self::Files { bucket } => bucket,
        }
    }

    pub fn place(&self) -> Place {
        match self {
            Self::Rows { table, .. } => Place::Table(table.name.clone()),
            Self::Files { bucket } => Place::Bucket(bucket.clone()),
        }
    }

    /// Returns whether [`Self::place`] would give this place, without copying a name.
    pub(crate) fn is_at(&self, place: &Place) -> bool {
        match place {
            Place::Table(name) => self.table().is_some_and(|table| table.name == *name),
            Place::Bucket(name) => matches!(self, Self::Files { bucket } if bucket == name),
        }
    }

    pub fn table(&self) -> Option<&Arc<Table>> {
        match self {
            Self::Rows { table, .. } => Some(table),
            Self::Files { .. } => None,
        }
    }

    /// Returns the same table or bucket, without any index.
    pub fn base(&self) -> Self {
        match self {
            Self::Rows { table, .. } => Self::Rows { table: table.clone(), index: None },
            Self::Files { .. } => self.clone(),
        }
    }

    /// Returns the key of the table or index that `find` queries. Files have none.
    pub fn schema(&self) -> Option<KeySchema> {
        match self {
            Self::Rows { table, index: Some(index) } => table.indexes.get(index).cloned(),
            Self::Rows { table, index: None } => Some(table.key_schema()),
            Self::Files { .. } => None,
        }
    }

    /// Returns the key that identifies this row in its table, or this file in its bucket.
    pub fn key_of(&self, row: &Item) -> Item {
        match self {
            Self::Rows { table, .. } => table.key_of(row),
            Self::Files { .. } => {
                row.get_key_value(FILE_KEY).map(|(name, key)| (name.clone(), key.clone())).into_iter().collect()
            }
        }
    }

    /// Returns the values of the key that [`Self::key_of`] returns, without copying them.
    pub(crate) fn key_values<'r>(&self, row: &'r Item) -> Vec<Option<&'r Value>> {
        match self {
            Self::Rows { table, .. } => table.primary_key().map(|key| row.get(&key.name)).collect(),
            Self::Files { .. } => vec![row.get(FILE_KEY)],
        }
    }

    /// Returns "row" or "file".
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

    /// Returns whether the parent's values lead to this dataset's rows. If they appear only under `not`, the dataset
    /// finds rows even for a subject who has no parent row.
    pub fn is_found_through_parent(&self) -> bool {
        self.selector.sought().into_iter().any(|placeholder| self.is_of_parent(placeholder))
    }

    /// Returns whether the parent's values appear under `not`.
    pub fn excludes_by_parent(&self) -> bool {
        self.selector.excluded().into_iter().any(|placeholder| self.is_of_parent(placeholder))
    }

    pub(crate) fn is_of_parent(&self, placeholder: &Placeholder) -> bool {
        matches!(placeholder, Placeholder::Reference { dataset, .. } if Some(dataset.as_str()) == self.parent())
    }

    /// Returns the column that holds the subject's id and nothing else, if the dataset is found by such a column.
    pub(crate) fn id_column(&self) -> Option<&str> {
        let (condition, template) = self.selector.id_condition()?;
        let is_whole = matches!(template.sole(), Some(Placeholder::Id(_))) && condition.path.segments().len() == 1;
        is_whole.then(|| condition.path.root())
    }

    /// Returns whether this is a dataset of files that are found by `object` and not by `prefix`.
    pub fn names_single_files(&self) -> bool {
        self.source.table().is_none() && self.selector.find.iter().all(|it| matches!(it.test, Test::AnyOf(_)))
    }

    /// Returns whether the dataset finds the subject in a list or among a map's keys, and changes nothing outside that
    /// list or map.
    ///
    /// The rest of the row then belongs to someone else. If Ana is in `liked_by` on Ben's post, only that element is
    /// Ana's.
    pub(crate) fn reaches_elements_only(&self) -> bool {
        let lists = Vec::from_iter(self.selector.owner_lists().map(|it| it.path.collection()));
        let is_within = |action: &Action| {
            *action != Action::Delete && action.operations().iter().all(|(path, _)| lists.contains(&path.collection()))
        };
        !lists.is_empty() && [&self.on_delete, &self.on_restore, &self.on_erase].into_iter().all(is_within)
    }

    /// Returns whether `action` edits an attribute that the selector tests, so that the dataset may not find the edited
    /// rows again.
    pub fn hides_rows(&self, action: &Action) -> bool {
        *action != Action::Delete && self.selector.paths().any(|path| action.touches(path))
    }

    /// Returns whether the row could be in this dataset for some subject, or could have been before day 0 edited it.
    pub fn could_hold(&self, row: &Item) -> bool {
        self.selector.conditions().all(|it| it.could_match(row) || self.on_delete.edits(&it.path))
    }

    /// Returns whether an edited or referenced path meets a value of the wrong type in the row, such as a list where
    /// the path has no `[]`.
    pub(crate) fn meets_wrong_type(&self, row: &Item) -> bool {
        let edits = [&self.on_delete, &self.on_erase].into_iter().filter(|_| !self.goes_entirely());
        let mut paths = edits.flat_map(Action::operations).map(|(path, _)| path).chain(&self.referenced);
        paths.any(|path| path.is_blocked(row))
    }

    /// Returns a description of the dataset's conditions that stays the same when datasets are renamed. The description
    /// is stored, so its format must not change.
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

    /// Returns whether day 0 hides the rows or changes their referenced values. Erasure then needs those values as they
    /// were before day 0.
    pub fn day_zero_loses_references(&self) -> bool {
        self.hides_rows(&self.on_delete) || self.referenced.iter().any(|path| self.on_delete.touches(path))
    }

    /// Returns the row's referenced values, keyed by path.
    pub fn references(&self, row: &Item) -> Item {
        let pick = |path: &Path| Some((path.to_string(), path.read_present(row)?));
        self.referenced.iter().filter_map(pick).collect()
    }

    /// Returns whether no row is left once day 0 and erasure have both run.
    pub fn goes_entirely(&self) -> bool {
        self.on_delete == Action::Delete || self.on_erase == Action::Delete
    }
}
