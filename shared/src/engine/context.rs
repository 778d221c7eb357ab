//! Defines the engine, which bundles the policy, the app's stores and the state table.

use crate::model::Policy;
use crate::state_table::StateTable;
use crate::stores::Stores;

#[derive(Clone, Copy)]
pub struct Engine<'a> {
    pub policy: &'a Policy,
    pub stores: Stores<'a>,
    pub state: &'a StateTable,
}

impl Engine<'_> {
    /// Returns the most rows that a page may have, if the policy limits writes per second.
    /// Holds are checked once for each page, so a page of about one second's writes lets a new hold stop a job soon.
    pub fn page_size(self) -> Option<usize> {
        self.policy.writes_per_second.map(|rate| rate as usize)
    }
}
