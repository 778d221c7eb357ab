//! Says on a receipt what the erasure looked for, where it looked, and what it did not read.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::identity::Identity;
use crate::model::{Placeholder, Policy, Source};

/// What an erasure searched. It has only names from the policy.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Searched {
    /// The placeholders by which data was found.
    pub by: BTreeSet<String>,
    /// The tables and buckets that were read.
    pub places: BTreeSet<String>,
    /// The placeholders for which the subject had no usable value.
    pub without_value: BTreeSet<String>,
    /// The policy's tables in which no dataset looks for this kind of subject.
    pub skipped: BTreeSet<String>,
}

impl Searched {
    pub(crate) fn of(policy: &Policy, identity: &Identity) -> Self {
        let datasets = policy.datasets_of(&identity.subject.kind);
        let mut by = BTreeSet::new();
        let mut without_value = BTreeSet::new();
        for dataset in &datasets {
            for placeholder in dataset.selector.sought() {
                let is_own = matches!(placeholder, Placeholder::Email | Placeholder::Reference { .. })
                    && !dataset.is_of_parent(placeholder);
                let is_empty = is_own && identity.as_written(placeholder).is_empty();
                if is_empty { &mut without_value } else { &mut by }.insert(placeholder.to_string());
            }
        }
        let label = |source: &Source| source.table().map_or(source.name(), |table| table.label.as_str()).to_owned();
        let places = BTreeSet::from_iter(datasets.iter().map(|dataset| label(&dataset.source)));
        let skipped = policy.tables.keys().filter(|label| !places.contains(*label)).cloned().collect();
        Self { by, places, without_value, skipped }
    }
}
