//! What the engine is handed.

use crate::policy::PolicyFile;
use crate::state_table::StateTable;
use crate::stores::Stores;

#[derive(Clone, Copy)]
pub struct Engine<'a> {
    pub policy: &'a PolicyFile,
    pub stores: Stores<'a>,
    pub state: &'a StateTable,
}

impl Engine<'_> {
    /// With a limit on writes, a page is about a second's worth, so that a hold still stops it soon.
    pub fn page_size(self) -> Option<usize> {
        self.policy.writes_per_second.map(|rate| rate as usize)
    }
}
