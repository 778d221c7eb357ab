//! Stores a subject's notes.
//!
//! Each plain note is an item of its own, since a mail job writes one without reading the partition first. All other
//! notes are in one list, which is saved with the tombstone and belongs to the tombstone's cycle.

use serde::{Deserialize, Serialize};

use super::contract::Key;
use super::partition::Partition;
use super::record::Record;
use super::transaction::Transaction;
use crate::base::Result;
use crate::rules::{Note, NoteKind};

const LIST_KEY: &str = "CAVEATS";

/// The notes of one subject, with the changes to the list that are not yet saved.
pub struct StoredNotes {
    plain: Vec<Note>,
    list: List,
    has_changed: bool,
}

#[derive(Default, Serialize, Deserialize)]
struct List {
    cycle: u32,
    list: Vec<Note>,
}

impl Record for Note {
    const SEALED: bool = false;
}

impl Record for List {
    const SEALED: bool = false;
    const FORMAT: u32 = 5;
}

impl StoredNotes {
    pub fn read(partition: &Partition) -> Result<Self> {
        let plain = partition.all(Note::PLAIN_PREFIX)?.into_iter().map(|stored| stored.record).collect();
        Ok(Self { plain, list: partition.one_or_new(LIST_KEY)?.record, has_changed: false })
    }

    /// Returns every plain note, and the listed notes of this cycle. A note of the kind `Stranded` outlasts its cycle.
    pub fn in_cycle(&self, cycle: u32) -> impl Iterator<Item = &Note> {
        let listed = self.list.list.iter().filter(move |it| self.list.cycle == cycle || it.note == NoteKind::Stranded);
        self.plain.iter().chain(listed)
    }

    /// Returns the listed notes of this cycle or a later one.
    pub fn since_cycle(&self, cycle: u32) -> &[Note] {
        if self.list.cycle >= cycle { &self.list.list } else { &[] }
    }

    /// Drops the listed notes that `is_kept` rejects, and those of earlier cycles.
    pub fn retain(&mut self, cycle: u32, is_kept: impl Fn(&Note) -> bool) {
        let current = self.in_cycle(cycle).filter(|it| !it.note.is_plain()).cloned();
        let (list, dropped): (Vec<_>, Vec<_>) = current.partition(is_kept);
        self.has_changed |= !dropped.is_empty();
        self.list = List { cycle, list };
    }

    /// Adds a note to the list, in place of any of the same kind about the same thing.
    pub fn list(&mut self, cycle: u32, note: Note) {
        self.retain(cycle, |old| (old.note, &old.about) != (note.note, &note.about));
        self.list.list.push(note);
        self.has_changed = true;
    }

    /// Drops every note that was read.
    pub fn clear(&mut self, transaction: &mut Transaction, partition: &str, cycle: u32) {
        self.plain.drain(..).for_each(|note| transaction.discard(&plain_key(partition, note.note)));
        self.retain(cycle, |_| false);
    }

    /// Adds the list to the transaction, if it has changed.
    pub fn save(&self, transaction: &mut Transaction, partition: &str) -> Result<()> {
        if self.has_changed { transaction.put(&Key::new(partition, LIST_KEY), &self.list) } else { Ok(()) }
    }

    /// Adds a plain note to the transaction. It replaces an earlier note of the same kind.
    pub fn put_plain(transaction: &mut Transaction, partition: &str, note: &Note) -> Result<()> {
        tracing::info!(partition, note = ?note.note, "a note for the operator");
        transaction.put(&plain_key(partition, note.note), note)
    }
}

fn plain_key(partition: &str, kind: NoteKind) -> Key {
    Key::new(partition, format!("{}{kind:?}", Note::PLAIN_PREFIX))
}
