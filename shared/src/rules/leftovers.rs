//! Counts the rows that a job could not handle as the policy intends.

use serde::{Deserialize, Serialize};

use super::note::{Note, NoteKind};
use crate::base::time::Time;

/// Counts what a job could not handle as the policy intends, in one dataset.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Leftovers {
    /// Rows that were found by an address that someone else claims.
    pub shared_by_address: u64,
    /// Rows that were found by another value, such as a handle, that someone else also has.
    pub shared_by_value: u64,
    /// Rows that still hold the subject's address after their edit.
    pub with_address: u64,
    /// Rows in which a path of the policy meets a value that it cannot go into.
    pub of_wrong_type: u64,
    /// Stored URLs that point outside the dataset's bucket.
    #[serde(default)]
    pub foreign_urls: u64,
    /// Masked elements that the app has changed so much that they could be someone else's.
    #[serde(default)]
    pub unsure_elements: u64,
    /// Whether this is not a dataset, but a dropped table or column of which the journal had old values.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_passed_over: bool,
    /// Rows in which an edit writes NULL, because one of its placeholders has no value.
    #[serde(default, skip_serializing_if = "is_default")]
    pub without_value: u64,
    /// Whether the dataset was not searched, because the values that it has under `not` are unknown.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_unsearched: bool,
    /// Whether this is not a dataset, but a column with personal data that the dataset neither edits nor keeps.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_undecided: bool,
    /// Journalled rows that are no longer found under their keys.
    #[serde(default, skip_serializing_if = "is_default")]
    pub missing: u64,
    /// Journalled rows that no dataset finds, because theirs has left the policy.
    #[serde(default, skip_serializing_if = "is_default")]
    pub without_dataset: u64,
    /// Rows in which a restore may not put an old value back.
    #[serde(default, skip_serializing_if = "is_default")]
    pub not_restored: u64,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Leftovers {
    pub fn shared(self) -> u64 {
        self.shared_by_address + self.shared_by_value
    }

    /// Returns the plain notes that give the reasons why rows were shared.
    pub fn reasons(self) -> impl Iterator<Item = NoteKind> {
        let notes = [
            (self.shared_by_address, NoteKind::AddressHasOtherOwner),
            (self.shared_by_value, NoteKind::ValueHasOtherOwner),
        ];
        notes.into_iter().filter(|(count, _)| *count > 0).map(|(_, note)| note)
    }

    /// Returns the notes on what the journal could not give. `name` need not be in the policy any more.
    pub fn notes_on_journal(self, name: &str, at: Time) -> impl Iterator<Item = Note> {
        let counts = [
            (NoteKind::RowsMissing, self.missing),
            (NoteKind::DatasetRemoved, self.without_dataset),
            (NoteKind::NotRestored, self.not_restored),
        ];
        let counts = counts.into_iter().filter(|(_, count)| *count > 0).map(|(note, count)| (note, Some(count)));
        let passed_over = self.is_passed_over.then_some((NoteKind::PassedOver, None));
        counts.chain(passed_over).map(move |(note, count)| Note::new(note, Some(name), count, at))
    }

    /// Returns a note for each of the other counts that is not zero.
    pub fn notes(self, dataset: &str, at: Time) -> impl Iterator<Item = Note> {
        let counts = [
            (NoteKind::Shared, self.shared()),
            (NoteKind::AddressRemains, self.with_address),
            (NoteKind::WrongType, self.of_wrong_type),
            (NoteKind::ForeignUrl, self.foreign_urls),
            (NoteKind::UnsureElement, self.unsure_elements),
            (NoteKind::NoValue, self.without_value),
        ];
        let unsearched = self.is_unsearched.then(|| Note::new(NoteKind::NotSearched, Some(dataset), None, at));
        counts
            .into_iter()
            .filter(|(_, count)| *count > 0)
            .map(move |(note, count)| Note::new(note, Some(dataset), Some(count), at))
            .chain(unsearched)
    }
}

impl std::ops::AddAssign for Leftovers {
    fn add_assign(&mut self, other: Self) {
        self.shared_by_address += other.shared_by_address;
        self.shared_by_value += other.shared_by_value;
        self.with_address += other.with_address;
        self.of_wrong_type += other.of_wrong_type;
        self.foreign_urls += other.foreign_urls;
        self.unsure_elements += other.unsure_elements;
        self.without_value += other.without_value;
        self.missing += other.missing;
        self.without_dataset += other.without_dataset;
        self.not_restored += other.not_restored;
        self.is_unsearched |= other.is_unsearched;
        self.is_undecided |= other.is_undecided;
        self.is_passed_over |= other.is_passed_over;
    }
}
