//! Supplies references, which are the values in parent rows by which a child dataset's rows are found.

use std::collections::BTreeSet;

use super::context::Engine;
use crate::base::Result;
use crate::base::value::Item;
use crate::model::Dataset;
use crate::rules::{State, Tombstone, columns_in};
use crate::state_table::SavedReferences;

/// The source of a child dataset's references.
#[derive(Clone)]
pub enum Parents {
    /// The parent rows as they are now.
    Live,
    /// The references that were saved from the parent rows. Only a walk over these can resume from a cursor.
    Captured(SavedReferences),
    /// Both the live rows and the saved references, for reading after day 0 may have changed the parent rows.
    Both(SavedReferences),
}

impl Parents {
    /// Returns the source of references that suits the current state of the subject with this `reference`.
    pub fn of(reference: &str, tombstone: &Tombstone, may_be_renamed: bool) -> Self {
        match tombstone.state {
            State::Active | State::Restoring => Self::Live,
            State::Deleted | State::Erasing | State::Erased => {
                Self::Both(SavedReferences::lasting(reference, tombstone.cycle).renamed_if(may_be_renamed))
            }
        }
    }
}

/// Reads one parent's saved references chunk by chunk, first under its current name and then under any former name.
pub struct Chunks<'a> {
    saved: SavedReferences,
    parent: &'a Dataset,
    /// Pairs of a prefix for the positions of chunks, and the dataset's name under which those chunks were saved.
    names: Option<Vec<(String, String)>>,
    from: String,
    /// The ids of the entries of `[migrations]` that the chunks have needed so far.
    used: BTreeSet<String>,
}

impl<'a> Chunks<'a> {
    /// Starts at `from`, which is a position that [`Self::next`] returned. The chunk at that position is read again.
    pub fn new(saved: &SavedReferences, parent: &'a Dataset, from: Option<String>) -> Self {
        Self { saved: saved.clone(), parent, names: None, from: from.unwrap_or_default(), used: BTreeSet::new() }
    }

    /// Returns the next chunk's position and its entries.
    pub async fn next(&mut self, engine: Engine<'_>) -> Result<Option<(String, Vec<Item>)>> {
        if self.names.is_none() {
            let former =
                self.saved.former_names(engine.state, engine.policy, self.parent, &mut self.used).await?.into_iter();
            let former = former.map(|name| (format!("~{name}#"), name));
            self.names = Some([(String::new(), self.parent.name.clone())].into_iter().chain(former).collect());
        }
        for (start, name) in self.names.iter().flatten() {
            let from = self
                .from
                .strip_prefix(start)
                .or((self.from < *start).then_some(""))
                .filter(|from| !from.starts_with('~'));
            if let Some(from) = from
                && let Some((chunk, entries)) = self
                    .saved
                    .followed_chunk(engine.state, (engine.policy, self.parent), (name, from), &mut self.used)
                    .await?
            {
                if let Some(table) = self.parent.source.table().filter(|_| self.saved.may_be_renamed) {
                    let stored = columns_in(&entries);
                    let wanted = self.parent.referenced.iter().map(|path| path.root().to_owned());
                    engine.check_values(table, &stored, &(&wanted.collect() - &stored)).await?;
                }
                self.from = format!("{start}{chunk}!");
                return Ok(Some((format!("{start}{chunk}"), entries)));
            }
        }
        Ok(None)
    }
}

impl Engine<'_> {
    /// Reads all the saved references of a subject of this kind, and fails if any of them no longer fits.
    /// Returns the ids of the entries of `[migrations]` that the references need.
    pub async fn check_references(self, kind: &str, saved: &SavedReferences) -> Result<BTreeSet<String>> {
        let datasets = self.policy.datasets_of(kind);
        let mut used = BTreeSet::new();
        for name in BTreeSet::from_iter(datasets.iter().filter_map(|dataset| dataset.parent())) {
            let mut chunks = Chunks::new(saved, self.policy.dataset(name)?, None);
            while chunks.next(self).await?.is_some() {}
            used.append(&mut chunks.used);
        }
        Ok(used)
    }
}
