//! Keeps the journals of two open deletions in agreement when both list one row.
//!
//! Day 0 marks each row that another deletion could edit too (`claims.rs`). The marks lead from a row to the other
//! journals, which are read only if there are any. Suppose that Ana is deleted before Ben:
//!
//! | When | If | Then |
//! |---|---|---|
//! | Ben's day 0 | The row still has Ana's mask | They *share* the mask: Ben's journal gets the old value from Ana's. |
//! | Ben's day 0 | The app has written over Ana's mask | Ana's edit is *superseded*, and no reader returns it again. |
//! | A restore of either | They share a mask | The row gets the other's mask, so only the last restore unmasks it. |
//! | An erasure of either | It clears a value that the other has journalled | That value is *withheld* from the restore. |
//!
//! Edits to the elements of a list or the keys of a map take no part. They are undone by a merge (`rules/undo.rs`).

use std::collections::{BTreeSet, HashMap};

use super::context::Engine;
use crate::base::Result;
use crate::base::value::{Item, Path};
use crate::model::{Action, Dataset, Policy, Sharing, Table};
use crate::rules::{Change, Edited, Effect};
use crate::state_table::journal::EditAddress;

/// The edits that open journals list for some rows of one table, by the row's key.
#[derive(Default)]
pub struct Overlaps(HashMap<Item, Vec<ListedEdit>>);

struct ListedEdit {
    edit: Edited,
    address: EditAddress,
    editor: Editor,
    is_restorable: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Editor {
    Own,
    /// The edit is another subject's, and that subject is being restored.
    Returning,
    Other,
}

/// Returns the paths that the action edits as a whole.
pub fn whole_paths(action: &Action) -> impl Iterator<Item = &Path> {
    action.operations().iter().map(|(path, _)| path).filter(|path| !path.is_plural())
}

/// Returns whether day 0 edits the row in a way that another subject's deletion could meet. Without a `row`, it
/// returns whether that is so for any row of the table.
pub fn may_overlap(policy: &Policy, table: &Table, row: Option<&Item>) -> bool {
    let holders = policy.datasets.iter().filter(|dataset| {
        dataset.source.table().is_some_and(|it| it.name == table.name) && row.is_none_or(|row| dataset.could_hold(row))
    });
    let holders = Vec::from_iter(holders);
    let is_contested = |dataset: &Dataset, path: &Path| {
        let selector = &dataset.selector;
        let mut others = holders.iter().filter(|other| other.name != dataset.name);
        selector.sharing() == Sharing::Take
            || selector.owner_lists().next().is_some()
            || selector.conditions().any(|it| it.names_owner && it.path.overlaps(path))
            || others.any(|other| other.on_delete.edits(path) || other.on_erase.edits(path))
    };
    holders.iter().any(|dataset| whole_paths(&dataset.on_delete).any(|path| is_contested(dataset, path)))
}

impl Engine<'_> {
    /// Reads what the open deletions of subjects other than `reference` have journalled for the rows with these keys.
    /// If there is any such deletion, it also reads the subject's `own` journal.
    pub async fn overlaps(
        self,
        table: &Table,
        keys: &BTreeSet<Item>,
        reference: &str,
        own: Option<&str>,
    ) -> Result<Overlaps> {
        let mut overlaps = Overlaps::default();
        let others = Box::pin(self.journals_with(table, keys, reference)).await?;
        let own = own.filter(|_| !others.is_empty()).map(|partition| (partition, Editor::Own));
        let others = others.iter().map(|(partition, is_restoring)| {
            (partition.as_str(), if *is_restoring { Editor::Returning } else { Editor::Other })
        });
        for (partition, editor) in Vec::from_iter(others.chain(own)) {
            let mut reader = self.journal(partition, None).only_in([table.label.as_str()].into());
            while let Some(mut entry) = Box::pin(reader.next()).await? {
                let rows = std::mem::take(&mut entry.batch.edited).into_iter().enumerate();
                for (at, (key, edits)) in rows.filter(|(_, (key, _))| keys.contains(key)) {
                    let listed = edits.into_iter().filter_map(|edit| {
                        let address = entry.address_of(at, &edit.path)?;
                        let is_restorable = entry.batch.undo && !entry.is_withheld(at, &edit.path);
                        Some(ListedEdit { edit, address, editor, is_restorable })
                    });
                    overlaps.0.entry(key).or_default().extend(listed);
                }
            }
        }
        Ok(overlaps)
    }
}

impl Overlaps {
    fn listed(&self, key: &Item) -> impl Iterator<Item = &ListedEdit> {
        self.0.get(key).into_iter().flatten()
    }

    fn of_others(&self, key: &Item) -> impl Iterator<Item = &ListedEdit> {
        self.listed(key).filter(|it| it.editor != Editor::Own)
    }

    /// Returns the listed edits whose mask the row has at this path.
    fn masks<'s>(&'s self, key: &'s Item, row: &'s Item, path: &'s Path) -> impl Iterator<Item = &'s ListedEdit> {
        self.listed(key).filter(move |it| it.edit.path == *path && it.edit.new.as_ref() == path.get(row))
    }

    /// Returns day 0's change with the old values of the masks that it shares. Where the row already has the mask, the
    /// change writes it again, so that the journal lists it.
    pub fn share(&self, key: &Item, row: &Item, action: &Action, change: Option<Change>) -> Option<Change> {
        let (mut edits, rests_on) = match change {
            Some(Change { effect: Effect::Edit(edits), rests_on }) => (edits, rests_on),
            Some(deletion) => return Some(deletion),
            None => Default::default(),
        };
        for path in whole_paths(action) {
            let is_own = self.masks(key, row, path).any(|it| it.editor == Editor::Own);
            let Some(earlier) = self.masks(key, row, path).find(|it| it.is_restorable && !is_own) else {
                continue;
            };
            match edits.iter_mut().find(|edit| edit.path.overlaps(path)) {
                Some(edit) if edit.path == *path => edit.old.clone_from(&earlier.edit.old),
                Some(_) => {}
                None => edits.push(earlier.edit.clone()),
            }
        }
        Some(Change::edit(edits)?.resting_on(&rests_on))
    }

    /// Returns the edits of others that the app has written over, at the paths that day 0's action edits.
    ///
    /// A row that has nothing but old values is no sign of that, because the other day 0 may be just about to commit.
    pub fn superseded(&self, key: &Item, row: &Item, action: &Action) -> Vec<EditAddress> {
        let unmasked = self.of_others(key).filter(|it| {
            whole_paths(action).any(|path| *path == it.edit.path) && self.masks(key, row, &it.edit.path).count() == 0
        });
        let unmasked = Vec::from_iter(unmasked);
        let is_rewritten = unmasked.iter().any(|it| it.edit.old.as_ref() != it.edit.path.get(row));
        unmasked.into_iter().filter(|_| is_rewritten).map(|it| it.address.clone()).collect()
    }

    /// Returns the edits that `is_erased` selects, among those that another subject's restore would still undo.
    pub fn restorable(&self, key: &Item, is_erased: impl Fn(&Edited) -> bool) -> Vec<EditAddress> {
        self.of_others(key).filter(|it| it.is_restorable && is_erased(&it.edit)).map(|it| it.address.clone()).collect()
    }

    /// Makes the undo of `edit` write the mask of a deletion that shares it and stays open. The journal of a finished
    /// restore is never amended, so with `is_repeat` it gives way to every open deletion.
    pub fn hand_over(&self, key: &Item, edit: &mut Edited, is_repeat: bool) {
        let mut staying = self.listed(key).filter(|it| it.editor == Editor::Other && it.edit.path == edit.path);
        if let Some(other) = staying.find(|it| is_repeat || it.edit.old == edit.old) {
            edit.old.clone_from(&other.edit.new);
        }
    }
}
