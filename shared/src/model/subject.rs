//! Models the kinds of subject: users, and things that users share, such as workspaces.

use super::dataset::Source;
use super::selector::{Lookup, Selector};
use crate::base::value::Path;

#[derive(Debug, Clone)]
pub struct SubjectKind {
    pub name: String,
    pub profile: String,
    /// The profile's attributes that hold addresses. The current address comes first, and former addresses follow.
    pub email: Vec<Path>,
    /// The attribute that says whether the address is verified, or `None` if the app stores only verified addresses.
    pub email_verified: Option<Path>,
    pub by_email: Option<ByEmail>,
    pub hold_flag: Option<Path>,
    pub hold_notice: bool,
    pub identify_by: Vec<Path>,
    /// The profile's attributes whose values the second opinion looks for, beside the id and the addresses.
    pub search_for: Vec<Path>,
    pub members: Option<Members>,
}

/// The query that finds the accounts that have an address.
#[derive(Debug, Clone)]
pub struct ByEmail {
    pub source: Source,
    pub selector: Selector,
    pub id: Path,
}

/// The settings that say who belongs to a shared subject, such as a workspace.
#[derive(Debug, Clone)]
pub struct Members {
    /// The shared subject's dataset of member rows.
    pub dataset: String,
    /// The attribute of a member row that holds the user's id.
    pub user: Path,
    /// The conditions that an owner's member row meets.
    pub owner: Lookup,
    /// The user's dataset of member rows, and the attribute of those rows that holds the shared subject's id.
    pub of_user: (String, Path),
}
