//! Defines notes, which say what a deletion, a restore or an erasure left undone, and why.
//!
//! A plain note has only a kind and a time. Every other note may also name a dataset and give a count.

use serde::{Deserialize, Serialize};

use crate::base::text::counted;
use crate::base::time::Time;
use crate::model::Policy;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Note {
    pub note: NoteKind,
    /// The name of the dataset, table, processor or attribute that the note is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub about: Option<String>,
    /// The number of rows, files, links or elements that are affected.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
    pub at: Time,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum NoteKind {
    NoDataFound,
    AddressRemains,
    WrongType,
    ProcessorSkipped,
    TraceFound,
    /// The search after the second sweep passed over these tables, because the database's role cannot read them.
    TablesUnreadable,
    NotGivenBack,
    /// A restore left rows under an address or handle that another account had taken. This note outlasts its cycle,
    /// because every later erasure misses those rows too.
    Stranded,
    ForeignUrl,
    UnsureElement,
    #[serde(rename = "left_as_shared")]
    Shared,
    AddressUnverified,
    AddressHasOtherOwner,
    ValueHasOtherOwner,
    SoleOwner,
    Unmailable,
    MailSuppressed,
    MailGivenUp,
    ExportGivenUp,
    /// The database would refuse a change to this dataset, so the erasure has not started.
    ErasureRefused,
    /// A placeholder in an edit had no value, so NULL was written in its place.
    NoValue,
    /// A dataset was passed over, because the values that it has under `not` were masked or are forgotten.
    NotSearched,
    /// The journal had old values of a table or a column that `[migrations]` lists as dropped.
    PassedOver,
    /// An edited row kept a value that looks personal, in a column for which the policy has no decision.
    Undecided,
    /// A materialized view is made from a table that the erasure changed.
    StaleView,
    /// The profile's `email` held something other than an address, such as ciphertext.
    NotAnAddress,
    /// Rows that the deletion knew of were not found again under their keys.
    RowsMissing,
    /// Day 0 edited rows of a dataset that the policy has since lost, and no other dataset finds them.
    DatasetRemoved,
    /// A restore left old values out, because of another subject's erasure or a foreign key.
    NotRestored,
}

impl Note {
    /// What the sort key of a plain note starts with.
    pub(crate) const PLAIN_PREFIX: &str = "NOTE#";

    pub(crate) fn new(note: NoteKind, about: Option<&str>, count: Option<u64>, at: Time) -> Self {
        Self { note, about: about.map(str::to_owned), count, at }
    }

    /// Returns a note that names nothing and has no count.
    pub(crate) fn of(kind: NoteKind, at: Time) -> Self {
        Self::new(kind, None, None, at)
    }

    /// Returns whether the note is about an undecided column in rows that their dataset still finds.
    pub(crate) fn can_be_checked_again(&self, policy: &Policy) -> bool {
        let dataset = self.about.as_deref().and_then(|it| policy.dataset(it.split_once('.')?.0).ok());
        self.note == NoteKind::Undecided && dataset.is_some_and(|dataset| !dataset.cuts_links())
    }

    /// Returns the note as JSON, with its sentence in the field `text`.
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
            NoteKind::NoDataFound => {
                "No data was found under this id. Data that is stored under a different id was not touched.".to_owned()
            }
            NoteKind::AddressRemains => format!("{about}: the address is still in {rows} after the edit."),
            NoteKind::WrongType => format!(
                "{about}: in {rows}, a path in the policy met a value of the wrong type, so the data inside that value was not reached."
            ),
            NoteKind::ProcessorSkipped => format!("{about} was skipped by an operator, and may still hold data."),
            NoteKind::TraceFound => {
                format!("{about}: the id or an address was still in {rows} after the second sweep, or a value of `search_for` was.")
            }
            NoteKind::TablesUnreadable => {
                format!(
                    "The second sweep did not search {about}, because a missing grant or row security hides those rows from Offramp's role."
                )
            }
            NoteKind::NotGivenBack => {
                format!("The earlier {about} was not given back, since another account has it now.")
            }
            NoteKind::Stranded => format!(
                "{about}: a restore left {count} under an address or handle that another account had taken. That data is no longer found as part of this account."
            ),
            NoteKind::ForeignUrl => format!(
                "{about}: {} to another host or bucket could not be followed, so no file there was touched.",
                counted(count, "link")
            ),
            NoteKind::UnsureElement => format!(
                "{about}: {} changed too much to be told apart from someone else's, and stayed masked.",
                counted(count, "masked element")
            ),
            NoteKind::Shared => format!("{about}: {count} left, as shared with another account."),
            NoteKind::ErasureRefused => format!(
                "Nothing has been erased yet, because a check beforehand found a problem with {about}. Support has been alerted, and the erasure will be tried again."
            ),
            NoteKind::NoValue => {
                format!("{about}: in {rows}, a placeholder had no value, so the attribute was left empty.")
            }
            NoteKind::NotSearched => format!(
                "{about} was not searched and may still hold data, because the values that its `not` must leave alone are no longer known."
            ),
            NoteKind::PassedOver => {
                format!(
                    "The table or column {about} was dropped after the deletion began, so its earlier values were passed over."
                )
            }
            NoteKind::Undecided => format!(
                "{about} still has its value. That value looks personal, and the policy neither edits it nor lists it as kept."
            ),
            NoteKind::StaleView => format!(
                "The materialized view {about} is made from rows that the erasure changed, and may hold their earlier data until it is refreshed."
            ),
            NoteKind::NotAnAddress => {
                "The profile's email attribute holds no address, and may be encrypted. Rows that only an address finds were left in place.".to_owned()
            }
            NoteKind::RowsMissing => format!(
                "{about}: {rows} from the time of the deletion could not be found again. Any row that was moved or got another key has been left as it is."
            ),
            NoteKind::DatasetRemoved => format!(
                "{about}: the policy no longer has this dataset, so the erasure left {rows} that day 0 had edited."
            ),
            NoteKind::NotRestored => format!(
                "{about}: in {rows}, an earlier value was not put back, because it belongs to data that has since been removed."
            ),
            plain => plain.plain_words().unwrap_or_default().to_owned(),
        }
    }
}

impl NoteKind {
    pub(crate) fn is_plain(self) -> bool {
        self.plain_words().is_some()
    }

    /// Returns whether this plain note is a reason why an erasure may have left rows, so that the receipt must have it.
    pub(crate) fn may_leave_rows(self) -> bool {
        matches!(self, Self::AddressUnverified | Self::AddressHasOtherOwner | Self::ValueHasOtherOwner)
    }

    /// Returns whether mails and pages show this kind to the user.
    pub(crate) fn is_for_the_user(self) -> bool {
        matches!(
            self,
            Self::NoDataFound
                | Self::NotGivenBack
                | Self::Stranded
                | Self::UnsureElement
                | Self::ErasureRefused
                | Self::NotRestored
        )
    }

    /// Returns the fixed sentence of a plain note, or `None` for any other kind.
    pub(crate) fn plain_words(self) -> Option<&'static str> {
        Some(match self {
            Self::AddressUnverified => {
                "The address is not verified, so it was sent no mail. Rows that only this address finds were left in place."
            }
            Self::AddressHasOtherOwner => {
                "An address belongs to another account, so it was sent no mail. Rows that only this address finds were left in place."
            }
            Self::ValueHasOtherOwner => {
                "Another account shares or has taken a value such as a handle or a file name. Rows and files that this value finds were left in place."
            }
            Self::SoleOwner => {
                "This account was the sole owner of something that has other members. One of them needs to be made its owner."
            }
            Self::Unmailable => {
                "A mail was not sent, because there is no usable address or the mail service refused it."
            }
            Self::MailSuppressed => "A mail was not sent, because the address has bounced or complained.",
            Self::MailGivenUp => "A mail could not be sent for 72 hours, and was given up.",
            Self::ExportGivenUp => "An export failed three times, and was given up.",
            _ => return None,
        })
    }
}

/// Returns the sentences that an HTTP response or a page shows to the user.
pub fn for_the_user(notes: &[Note]) -> Vec<String> {
    notes.iter().filter(|note| note.note.is_for_the_user()).map(Note::in_words).collect()
}
