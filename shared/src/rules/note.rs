//! Things that the operator must be told about a subject.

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
                "The address is not verified: it was sent no mail, and rows found only by it were left."
            }
            Self::AddressHasOtherOwner => {
                "An address belongs to another account: it was sent no mail, and rows found only by it were left."
            }
            Self::ValueHasOtherOwner => {
                "A value such as a handle or a file's name is shared, or is another account's now, so rows and files found by it were left."
            }
            Self::SoleOwner => {
                "This was the sole owner of something that has other members, and that now needs an owner."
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
