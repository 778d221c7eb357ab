//! Defines caveats, which say what a deletion, a restore or an erasure left undone.
//!
//! Caveats serve the same purpose as notes. `NoteKind` is a released type and cannot grow, so new kinds go here.

use serde::{Deserialize, Serialize};

use super::note::NoteKind;
use crate::base::text::counted;
use crate::base::time::Time;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Caveat {
    pub note: CaveatKind,
    /// The name of the dataset, table, processor or attribute that the caveat is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub about: Option<String>,
    /// The number of rows, files, links or elements that are affected.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
    pub at: Time,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CaveatKind {
    NoDataFound,
    AddressRemains,
    WrongType,
    ProcessorSkipped,
    TraceFound,
    NotGivenBack,
    /// A restore left rows under an address or handle that another account had taken. This caveat outlasts its cycle,
    /// because every later erasure misses those rows too.
    Stranded,
    ForeignUrl,
    UnsureElement,
    #[serde(rename = "left_as_shared")]
    Shared,
}

/// A subject's caveats. Every kind except `Stranded` ends with the cycle in which it was recorded.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Caveats {
    pub cycle: u32,
    pub list: Vec<Caveat>,
}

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
}

impl Caveat {
    pub(crate) fn new(note: CaveatKind, about: Option<&str>, count: Option<u64>, at: Time) -> Self {
        Self { note, about: about.map(str::to_owned), count, at }
    }

    /// Returns the caveat as JSON, with its sentence in the field `text`.
    pub fn to_json(&self) -> serde_json::Value {
        let mut json = serde_json::json!(self);
        json["text"] = self.in_words().into();
        json
    }

    pub fn in_words(&self) -> String {
        let about = self.about.as_deref().unwrap_or_default();
        let count = self.count.unwrap_or_default();
        let rows = counted(count, "row");
        match self.note {
            CaveatKind::NoDataFound => {
                "No data was found under this id. Data that is stored under a different id was not touched.".to_owned()
            }
            CaveatKind::AddressRemains => format!("{about}: the address is still in {rows} after the edit."),
            CaveatKind::WrongType => format!(
                "{about}: in {rows}, a path in the policy met a value of the wrong type, so the data inside that value was not reached."
            ),
            CaveatKind::ProcessorSkipped => format!("{about} was skipped by an operator, and may still hold data."),
            CaveatKind::TraceFound => {
                format!("{about}: the id or an address was still in {rows} after the second sweep.")
            }
            CaveatKind::NotGivenBack => {
                format!("The earlier {about} was not given back, since another account has it now.")
            }
            CaveatKind::Stranded => format!(
                "{about}: a restore left {count} under an address or handle that another account had taken. That data is no longer found as part of this account."
            ),
            CaveatKind::ForeignUrl => format!(
                "{about}: {} to another host or bucket could not be followed, so no file there was touched.",
                counted(count, "link")
            ),
            CaveatKind::UnsureElement => format!(
                "{about}: {} changed too much to be told apart from someone else's, and stayed masked.",
                counted(count, "masked element")
            ),
            CaveatKind::Shared => format!("{about}: {count} left, as shared with another account."),
        }
    }
}

impl CaveatKind {
    /// Returns whether mails and pages show this kind to the user. The receipt shows every kind.
    pub(crate) fn is_for_the_user(self) -> bool {
        matches!(self, Self::NoDataFound | Self::NotGivenBack | Self::Stranded | Self::UnsureElement)
    }
}

impl Caveats {
    pub const SORT_KEY: &str = "CAVEATS";
}

impl Leftovers {
    pub fn shared(self) -> u64 {
        self.shared_by_address + self.shared_by_value
    }

    pub fn notes(self) -> impl Iterator<Item = NoteKind> {
        let notes = [
            (self.shared_by_address, NoteKind::AddressHasOtherOwner),
            (self.shared_by_value, NoteKind::ValueHasOtherOwner),
        ];
        notes.into_iter().filter(|(count, _)| *count > 0).map(|(_, note)| note)
    }

    pub fn caveats(self, dataset: &str, at: Time) -> impl Iterator<Item = Caveat> {
        let counts = [
            (CaveatKind::Shared, self.shared()),
            (CaveatKind::AddressRemains, self.with_address),
            (CaveatKind::WrongType, self.of_wrong_type),
            (CaveatKind::ForeignUrl, self.foreign_urls),
            (CaveatKind::UnsureElement, self.unsure_elements),
        ];
        counts
            .into_iter()
            .filter(|(_, count)| *count > 0)
            .map(move |(note, count)| Caveat::new(note, Some(dataset), Some(count), at))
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
    }
}

/// Returns the sentences that an HTTP response or a page shows to the user.
pub fn for_the_user(caveats: &[Caveat]) -> Vec<String> {
    caveats.iter().filter(|caveat| caveat.note.is_for_the_user()).map(Caveat::in_words).collect()
}
