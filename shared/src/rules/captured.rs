//! What is captured about a subject before anything changes. It is kept encrypted until `gone_by`.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::identity::Identity;
use crate::base::value::{Item, Path};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CapturedIdentity {
    pub identity: Identity,
    /// For a shared subject: the users who may restore or erase it.
    pub owners: Vec<String>,
    /// The profile's attributes that day 0 changes. From then on they hold our masks, not the subject's values.
    pub masked: Vec<Path>,
    /// For `{uuid}`.
    pub seed: String,
    /// The hash of the policy under which it was captured. Empty once a job has run under another.
    #[serde(default)]
    pub policy: String,
    /// `None` if format 1 did not say.
    #[serde(default)]
    pub cause: Option<Cause>,
    /// Addresses that find nothing, since they are not verified or not in the profile. The second opinion looks for them.
    #[serde(default)]
    pub other_addresses: Vec<String>,
    /// Values that day 0 masked and that someone else held already. A restore gives them back all the same.
    #[serde(default)]
    pub shared_before: Option<BTreeSet<String>>,
    /// Whether the profile's flag has stopped the erasure.
    #[serde(default)]
    pub is_stopped_by_flag: bool,
}

/// Why a subject was deleted.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    Ordered,
    /// Ordered with no mail, and with no way back but through an operator.
    Final,
    Abandoned,
    /// `seen` has the profile's attributes that the rule went by, as they were before day 0.
    Idle {
        rule: String,
        seen: Item,
    },
}

impl CapturedIdentity {
    pub const SORT_KEY: &str = "CASE";

    pub fn of(identity: Identity, seed: String) -> Self {
        Self {
            identity,
            owners: Vec::new(),
            masked: Vec::new(),
            seed,
            policy: String::new(),
            cause: Some(Cause::Ordered),
            other_addresses: Vec::new(),
            shared_before: None,
            is_stopped_by_flag: false,
        }
    }

    pub fn is_final(&self) -> bool {
        self.cause == Some(Cause::Final)
    }

    pub fn set_cause(&mut self, cause: Cause) {
        self.cause = Some(cause);
        if self.is_final() {
            self.identity.contacts.clear();
        }
    }

    pub fn all_addresses(&self) -> Vec<String> {
        [&self.identity.addresses[..], &self.other_addresses].concat()
    }
}
