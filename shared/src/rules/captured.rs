//! What is captured about a subject before anything changes. It is kept encrypted until `gone_by`.

use serde::{Deserialize, Serialize};

use super::identity::Identity;
use crate::base::value::Path;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CapturedIdentity {
    pub identity: Identity,
    /// For a shared subject: the users who may restore or erase it.
    pub owners: Vec<String>,
    /// The profile's attributes that day 0 changes. From then on they hold our masks, not the subject's values.
    pub masked: Vec<Path>,
    /// For `{uuid}`.
    pub seed: String,
}

impl CapturedIdentity {
    pub const SORT_KEY: &str = "CASE";
}
