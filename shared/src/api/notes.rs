//! The released forms of a note.
//!
//! The crate has one type of note. The first release's `Note` holds only the plain kinds, which have no details, and
//! the second release calls every other note a `Caveat`.

use serde::{Deserialize, Serialize};

use crate::base::time::Time;
use crate::rules;
pub use crate::rules::{Note as Caveat, NoteKind as CaveatKind};

/// A thing that the operator must be told about a subject.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Note {
    pub note: NoteKind,
    pub at: Time,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NoteKind {
    AddressUnverified,
    AddressHasOtherOwner,
    ValueHasOtherOwner,
    SoleOwner,
    Unmailable,
    MailSuppressed,
    MailGivenUp,
    ExportGivenUp,
}

impl Note {
    pub const PREFIX: &str = rules::Note::PLAIN_PREFIX;
}

/// Each released kind beside its counterpart, in the order of [`NoteKind`].
const KINDS: [(NoteKind, rules::NoteKind); 8] = [
    (NoteKind::AddressUnverified, rules::NoteKind::AddressUnverified),
    (NoteKind::AddressHasOtherOwner, rules::NoteKind::AddressHasOtherOwner),
    (NoteKind::ValueHasOtherOwner, rules::NoteKind::ValueHasOtherOwner),
    (NoteKind::SoleOwner, rules::NoteKind::SoleOwner),
    (NoteKind::Unmailable, rules::NoteKind::Unmailable),
    (NoteKind::MailSuppressed, rules::NoteKind::MailSuppressed),
    (NoteKind::MailGivenUp, rules::NoteKind::MailGivenUp),
    (NoteKind::ExportGivenUp, rules::NoteKind::ExportGivenUp),
];

impl NoteKind {
    pub fn may_leave_rows(self) -> bool {
        self.inner().may_leave_rows()
    }

    pub fn in_words(self) -> &'static str {
        self.inner().plain_words().unwrap_or_default()
    }

    pub(super) fn inner(self) -> rules::NoteKind {
        KINDS[self as usize].1
    }

    /// Returns `None` for a kind that has details.
    pub(super) fn of(kind: rules::NoteKind) -> Option<Self> {
        KINDS.iter().find(|(_, inner)| *inner == kind).map(|(released, _)| *released)
    }
}

/// Divides notes into the two released types.
pub(super) fn divide(notes: Vec<rules::Note>) -> (Vec<Note>, Vec<Caveat>) {
    let plain = notes.iter().filter_map(|it| Some(Note { note: NoteKind::of(it.note)?, at: it.at })).collect();
    (plain, notes.into_iter().filter(|it| NoteKind::of(it.note).is_none()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_released_kind_is_stored_as_its_counterpart_is() {
        for (kind, _) in KINDS {
            assert_eq!(serde_json::json!(kind), serde_json::json!(kind.inner()));
            assert!(!kind.in_words().is_empty());
        }
    }
}
