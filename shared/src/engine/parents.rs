//! Supplies references, which are the values in parent rows by which a child dataset's rows are found.

use super::context::Engine;
use crate::base::Result;
use crate::base::value::Item;
use crate::model::Dataset;
use crate::rules::{State, Tombstone};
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
}

impl<'a> Chunks<'a> {
    /// Starts at `from`, which is a position that [`Self::next`] returned. The chunk at that position is read again.
    pub fn new(saved: &SavedReferences, parent: &'a Dataset, from: Option<String>) -> Self {
        Self { saved: saved.clone(), parent, names: None, from: from.unwrap_or_default() }
    }

    /// Returns the next chunk's position and its entries.
    pub async fn next(&mut self, engine: Engine<'_>) -> Result<Option<(String, Vec<Item>)>> {
        if self.names.is_none() {
            let former = self.saved.former_names(engine.state, engine.policy, self.parent).await?.into_iter();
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
                && let Some((chunk, entries)) = self.saved.chunk_from(engine.state, name, from).await?
            {
                self.from = format!("{start}{chunk}!");
                return Ok(Some((format!("{start}{chunk}"), entries)));
            }
        }
        Ok(None)
    }
}
