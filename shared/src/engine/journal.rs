//! Reads a subject's journal.

use super::context::Engine;
use crate::state_table::journal::Reader;

impl<'a> Engine<'a> {
    /// Starts reading the journal in this partition, newest entry first, past the position `after`.
    pub fn journal(self, partition: &'a str, after: Option<String>) -> Reader<'a> {
        Reader::new(self.state, partition, after)
    }
}
