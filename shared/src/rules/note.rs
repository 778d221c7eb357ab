//! Defines notes, which record what the operator must be told about a subject.

use serde::{Deserialize, Serialize};

use crate::base::time::Time;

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

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Note {
    pub note: NoteKind,
    pub at: Time,
}

impl Note {
    pub const PREFIX: &str = "NOTE#";
}

impl NoteKind {
    pub fn may_leave_rows(self) -> bool {
        matches!(self, Self::AddressUnverified | Self::AddressHasOtherOwner | Self::ValueHasOtherOwner)
    }

    pub fn in_words(self) -> &'static str {
        match self {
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
        }
    }
}
