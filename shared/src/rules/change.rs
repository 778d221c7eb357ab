//! Describes a change to one row, and works out how to undo it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::undo::Undo;
use crate::base::value::{Item, Path, Value};
use crate::model::Table;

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

/// The value of one attribute before and after an edit. `None` means that the attribute is absent.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edited {
    pub path: Path,
    pub old: Option<Value>,
    pub new: Option<Value>,
}

impl Edited {
    /// Returns the edits that undo `edits` wherever the row still holds what they wrote. The app's later writes stay.
    pub fn undo(edits: &[Self], row: &Item) -> Vec<Self> {
        edits
            .iter()
            .filter(|edit| edit.path.writable(row) == edit.path)
            .filter_map(|edit| edit.undone(row, &mut Undo::default()))
            .collect()
    }

    /// Counts the masked elements that [`Self::undo`] leaves masked, because they could be someone else's.
    pub(crate) fn unsure_elements(edits: &[Self], row: &Item) -> u64 {
        let mut undo = Undo::default();
        edits.iter().for_each(|edit| drop(edit.undone(row, &mut undo)));
        undo.unsure
    }

    fn undone(&self, row: &Item, undo: &mut Undo) -> Option<Self> {
        let now = self.path.get(row);
        let back = undo.take_back(self.old.as_ref(), self.new.as_ref(), now);
        (back.as_ref() != now).then(|| Self { path: self.path.clone(), old: now.cloned(), new: back })
    }

    /// Returns the row with every old value put back, even over what the app has written since.
    pub(crate) fn revert(edits: &[Self], row: &Item) -> Item {
        let mut row = row.clone();
        edits.iter().for_each(|edit| edit.path.put(&mut row, edit.old.clone()));
        row
    }

    /// Returns the row as it is after the edits.
    pub fn apply(edits: &[Self], row: &Item) -> Item {
        let mut row = row.clone();
        edits.iter().for_each(|edit| edit.path.put(&mut row, edit.new.clone()));
        row
    }
}

impl Change {
    /// Returns a change that rests on the edited attributes, or `None` if there are no edits.
    pub fn edit(edits: Vec<Edited>) -> Option<Self> {
        let rests_on = edits.iter().map(|edit| edit.path.clone()).collect();
        (!edits.is_empty()).then_some(Self { effect: Effect::Edit(edits), rests_on })
    }

    pub fn resting_on<'a>(mut self, paths: impl IntoIterator<Item = &'a Path>) -> Self {
        self.rests_on.extend(paths.into_iter().cloned());
        self
    }

    /// Returns whether this is a deletion that rests only on the primary key, and so needs no condition.
    pub(crate) fn needs_no_condition(&self, table: &Table) -> bool {
        self.effect == Effect::Delete && self.conditions(table).next().is_none()
    }

    /// Returns the attributes that the write must check. The primary key is left out, since the write already names it.
    pub(crate) fn conditions(&self, table: &Table) -> impl Iterator<Item = &Path> {
        self.rests_on.iter().filter(|path| table.primary_key().all(|attribute| attribute.name != path.root()))
    }
}
