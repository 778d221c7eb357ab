//! Defines the record that is captured about a subject before any data changes. It is kept encrypted until `gone_by`.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::identity::Identity;
use super::removed::RemovedValue;
use crate::base::Subject;
use crate::base::value::{Item, Path};
use crate::model::Policy;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CapturedIdentity {
    pub identity: Identity,
    /// The users who may restore or erase the subject, if it is a shared subject such as a workspace.
    pub owners: Vec<String>,
    /// The profile's attributes that day 0 changes. From then on they hold our masks, not the subject's values.
    pub masked: Vec<Path>,
    /// The secret from which `{uuid}` is derived.
    pub seed: String,
    /// The hash of the policy in force at the capture. It is emptied once a job has run under a different policy.
    #[serde(default)]
    pub policy: String,
    /// Why the subject was deleted. It is `None` in a record of format 1, which did not store the cause.
    #[serde(default)]
    pub cause: Option<DeletionCause>,
    /// Addresses that are not used to find rows, because they are not verified or not in the profile. The second
    /// opinion still searches for them.
    #[serde(default)]
    pub other_addresses: Vec<String>,
    /// The values that day 0 masked and that someone else already held. A restore gives them back all the same.
    #[serde(default)]
    pub shared_before: Option<BTreeSet<String>>,
    /// Whether the hold flag in the profile has stopped the erasure.
    #[serde(default)]
    pub is_stopped_by_flag: bool,
    /// The ids of the entries of `[migrations]` that the names in this record already take account of.
    #[serde(default)]
    pub migrations: Vec<String>,
    /// The profile's values of `search_for`, by path.
    #[serde(default)]
    pub search_values: Item,
    /// The other keys that stand for the subject, by the profile's column that held them.
    #[serde(default)]
    pub second_ids: Item,
    /// The digests of the values that the erasure removes from the profile.
    #[serde(default)]
    pub removed: Vec<RemovedValue>,
    /// The ids of the entries that `[migrations]` had at the capture.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub migrations_at_capture: Vec<String>,
    /// Whether the capture found a profile. It is `false` in a record from before format 5.
    #[serde(default)]
    pub had_profile: bool,
}

/// Why a subject was deleted.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DeletionCause {
    Ordered,
    /// The deletion was ordered as final: no mail is sent, and only an operator can restore the subject.
    Final,
    Abandoned,
    /// An `[idle]` rule deleted the subject. `seen` has the profile attributes that the rule read, as before day 0.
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
            cause: Some(DeletionCause::Ordered),
            other_addresses: Vec::new(),
            shared_before: None,
            is_stopped_by_flag: false,
            migrations: Vec::new(),
            search_values: Item::new(),
            second_ids: Item::new(),
            removed: Vec::new(),
            migrations_at_capture: Vec::new(),
            had_profile: false,
        }
    }

    /// Returns the record of a subject of whom only the id is known.
    pub(crate) fn by_id_only(policy: &Policy, subject: &Subject, seed: String) -> Self {
        Self { migrations_at_capture: policy.migrations.ids(), ..Self::of(Identity::of(subject), seed) }
    }

    pub fn is_final(&self) -> bool {
        self.cause == Some(DeletionCause::Final)
    }

    /// Sets the cause. A final deletion also drops the contact addresses, so that no mail is sent.
    pub fn set_cause(&mut self, cause: DeletionCause) {
        self.cause = Some(cause);
        if self.is_final() {
            self.identity.contacts.clear();
        }
    }

    pub fn all_addresses(&self) -> Vec<String> {
        [&self.identity.addresses[..], &self.other_addresses].concat()
    }
}
