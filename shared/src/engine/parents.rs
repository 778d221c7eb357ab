//! Where a child dataset's references come from.

use super::context::Engine;
use crate::base::Result;
use crate::base::value::Item;
use crate::policy::Dataset;
use crate::rules::{State, Tombstone};
use crate::state_table::SavedReferences;

/// Where a child dataset's references come from.
#[derive(Clone)]
pub enum Parents {
    /// The parent rows as they are now.
    Live,
    /// What was captured of them. Only such a walk can be resumed.
    Captured(SavedReferences),
    /// Both, for reading once day 0 may have changed the parents.
    Both(SavedReferences),
}

impl Parents {
    /// How to read the child datasets of the subject with this reference, as things stand.
    pub fn of(reference: &str, tombstone: &Tombstone, may_be_renamed: bool) -> Self {
        match tombstone.state {
            State::Active | State::Restoring => Self::Live,
            State::Deleted | State::Erasing | State::Erased => {
                Self::Both(SavedReferences::lasting(reference, tombstone.cycle).renamed_if(may_be_renamed))
            }
        }
    }
}

/// Reads one parent's saved references chunk by chunk: those under its name, then those under any former name.
pub struct Chunks<'a> {
    saved: SavedReferences,
    parent: &'a Dataset,
    /// Each name, and what the positions of its chunks start with.
    names: Option<Vec<(String, String)>>,
    from: String,
}

impl<'a> Chunks<'a> {
    /// `from` is a position that [`Self::next`] gave, to read that chunk again.
    pub fn new(saved: &SavedReferences, parent: &'a Dataset, from: Option<String>) -> Self {
        Self { saved: saved.clone(), parent, names: None, from: from.unwrap_or_default() }
    }

    /// A chunk's position, and its entries.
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
