//! Models `[idle.NAME]`, which deletes accounts that nobody uses.

use super::rule::Rule;
use crate::base::time::Period;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct IdleRule {
    /// The rule that decides which profiles are due. Its `keep_for` holds the section's `after`.
    pub rule: Rule,
    /// How long before the deletion the user is warned by mail.
    pub warn: Option<Period>,
}
