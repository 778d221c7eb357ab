//! The kinds of subject: users, and what they share.

use super::dataset::Source;
use super::selector::{Lookup, Selector};
use crate::base::value::Path;

#[derive(Debug, Clone)]
pub struct SubjectKind {
    pub name: String,
    pub profile: String,
    /// The current address first, then former ones.
    pub email: Vec<Path>,
    /// `None` when the app stores only verified addresses.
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

/// Who belongs to a shared subject, such as a workspace.
#[derive(Debug, Clone)]
pub struct Members {
    /// The subject's dataset of member rows.
    pub dataset: String,
    /// Where a member row has the user's id.
    pub user: Path,
    /// What marks a member row as an owner's.
    pub owner: Lookup,
    /// The user's dataset of member rows, and where those have the shared subject's id.
    pub of_user: (String, Path),
}
