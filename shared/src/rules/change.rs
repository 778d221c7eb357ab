//! A change to one row, and its undo.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::base::value::{Item, Path, Value};
use crate::policy::Table;

#[derive(Debug, Clone)]
pub struct Change {
    pub effect: Effect,
    /// The attributes that the decision rests on. The write fails if one has changed since it was read.
    pub rests_on: BTreeSet<Path>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Effect {
    Delete,
    Edit(Vec<Edited>),
}

/// One attribute, before and after. `None` is absent.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edited {
    pub path: Path,
    pub old: Option<Value>,
    pub new: Option<Value>,
}

impl Edited {
    /// The edits that take these back, wherever the row still holds what they wrote.
    pub fn undo(edits: &[Self], row: &Item) -> Vec<Self> {
        edits.iter().filter(|edit| edit.path.writable(row) == edit.path).flat_map(|edit| edit.undone(row)).collect()
    }

    /// If the app has written into a map of ours, each leaf is taken back by itself.
    fn undone(&self, row: &Item) -> Vec<Self> {
        let (now, nothing) = (self.path.get(row), Item::new());
        if now == self.new.as_ref() {
            return vec![Self { path: self.path.clone(), old: self.new.clone(), new: self.old.clone() }];
        }
        let (Some(Value::M(_)), Some(Value::M(new))) = (now, &self.new) else {
            return Vec::new();
        };
        let old = if let Some(Value::M(old)) = &self.old { old } else { &nothing };
        let names = BTreeSet::from_iter(old.keys().chain(new.keys()).filter(|name| old.get(*name) != new.get(*name)));
        let leaf = |name: &String| Self {
            path: self.path.join(name),
            old: old.get(name).cloned(),
            new: new.get(name).cloned(),
        };
        names.into_iter().flat_map(|name| leaf(name).undone(row)).collect()
    }

    /// The row as it is after the edits.
    pub fn apply(edits: &[Self], row: &Item) -> Item {
        let mut row = row.clone();
        edits.iter().for_each(|edit| edit.path.put(&mut row, edit.new.clone()));
        row
    }
}

impl Change {
    /// `None` if there is nothing to edit.
    pub fn edit(edits: Vec<Edited>) -> Option<Self> {
        let rests_on = edits.iter().map(|edit| edit.path.clone()).collect();
        (!edits.is_empty()).then_some(Self { effect: Effect::Edit(edits), rests_on })
    }

    pub fn resting_on<'a>(mut self, paths: impl IntoIterator<Item = &'a Path>) -> Self {
        self.rests_on.extend(paths.into_iter().cloned());
        self
    }

    /// Whether the key alone settles it, so that no condition is needed.
    pub fn is_unconditional(&self, table: &Table) -> bool {
        self.effect == Effect::Delete && self.conditions(table).next().is_none()
    }

    pub(crate) fn conditions(&self, table: &Table) -> impl Iterator<Item = &Path> {
        self.rests_on.iter().filter(|path| table.key.attributes().all(|attribute| attribute.name != path.root()))
    }
}
