//! Defines a row that is to be changed, as it passes through the writer.

use crate::base::value::Item;
use crate::rules::Change;

/// A row as it was read, with a function that decides its change.
/// The writer calls the function again if the app changes the row before the write lands.
pub struct Target<'a> {
    pub row: Item,
    pub decide: Decide<'a>,
}

type Decide<'a> = Box<dyn Fn(&Item) -> Option<Change> + Send + Sync + 'a>;

/// A target whose change has been decided.
pub struct Planned<'a> {
    pub target: Target<'a>,
    pub change: Change,
    pub is_held: bool,
    /// How often the row has changed between being read and being written.
    pub races: u32,
}

impl<'a> Target<'a> {
    /// Decides the row's change. Returns `None` if the row needs no change.
    pub(super) fn plan(self, races: u32) -> Option<Planned<'a>> {
        Some(Planned { change: (self.decide)(&self.row)?, target: self, is_held: false, races })
    }
}
