//! Accounts that are deleted since nobody uses them.

use super::rule::Rule;
use crate::base::time::Period;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct IdleRule {
    /// Says which profiles are due. Its `keep_for` is `after`.
    pub rule: Rule,
    pub warn: Option<Period>,
}
