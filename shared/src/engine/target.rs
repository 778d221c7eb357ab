//! A row that is to be changed, on its way through the writer.

use crate::base::value::Item;
use crate::rules::Change;

/// A row as it was read, and how to decide its change. The decision is made again if the row moves on.
pub struct Target<'a> {
    pub row: Item,
    pub decide: Decide<'a>,
}

type Decide<'a> = Box<dyn Fn(&Item) -> Option<Change> + Send + Sync + 'a>;

pub struct Planned<'a> {
    pub target: Target<'a>,
    pub change: Change,
    pub is_held: bool,
    /// How often the row has changed between being read and being written.
    pub races: u32,
}

impl<'a> Target<'a> {
    /// `None` if the row needs nothing.
    pub(super) fn plan(self, races: u32) -> Option<Planned<'a>> {
        Some(Planned { change: (self.decide)(&self.row)?, target: self, is_held: false, races })
    }
}
