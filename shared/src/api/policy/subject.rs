//! The released form of a kind of subject.

use super::dataset::Source;
use crate::base::value::Path;
use crate::model::{self, Members, Selector};

/// A kind of subject: the user, or something that users share.
#[derive(Debug, Clone)]
pub struct SubjectKind {
    pub name: String,
    pub profile: String,
    /// Where the profile has the current address, and then any former ones.
    pub email: Vec<Path>,
    /// This is `None` when the app stores only verified addresses.
    pub email_verified: Option<Path>,
    pub by_email: Option<ByEmail>,
    pub hold_flag: Option<Path>,
    pub hold_notice: bool,
    pub identify_by: Vec<Path>,
    pub members: Option<Members>,
}

/// How to get from an address to the accounts that have it.
#[derive(Debug, Clone)]
pub struct ByEmail {
    pub source: Source,
    pub selector: Selector,
    pub id: Path,
}

convert_both_ways!(SubjectKind, model::SubjectKind, |kind| {
    name, profile, email, email_verified, hold_flag, hold_notice, identify_by, members;
    by_email: kind.by_email.as_ref().map(Into::into)
} later search_for);

convert_both_ways!(ByEmail, model::ByEmail, |by_email| { selector, id; source: (&by_email.source).into() });
