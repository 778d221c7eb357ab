//! Items for the `offramp` command and the local stack of the same version. Any release may change them.

pub mod outside;
pub mod sql;

use std::sync::Arc;

use super::notes::Caveat;
use super::policy::PolicyFile;
use super::proof::{Examination, Plan, SignedReceipt, released_plan};
use crate::app::Offramp;
use crate::aws::deployment::{Account, Parameters};
pub use crate::aws::settings::missing_aws_setting;
use crate::base::value::{Item, Value};
pub use crate::base::waits::limit as limit_waits;
pub use crate::base::words::words_in;
use crate::base::{Result, Subject};
pub use crate::features::lifecycle::commands::{delete, erase::erase};
pub use crate::features::proof::trial::refuse_unfinishable;
pub use crate::features::proof::{Kept, LeftColumn, Referents, Scope, check_order};
pub use crate::features::retention::{preview, start};
pub use crate::features::subjects::{Directory, JournalCheck, check_journals, recently_restored};
use crate::model::{Dataset, Lookup, Placeholder, Policy, Source, Table};
use crate::rules::Identity;
use crate::rules::Lookups;
pub use crate::rules::key_pattern::{KeyPattern, Pattern};
pub use crate::rules::{DeletionCause, KeptColumns, Matcher, Mention, Personal, Searched, is_not_an_address, names};
pub use crate::state_table::table as state_table;
use crate::stores::Reading;
pub use crate::stores::{Catalog, Description};

/// The crate's own model of a policy, which has every key.
pub mod model {
    pub use crate::base::{Diagnostic, Diagnostics, Severity, USER};
    pub use crate::model::*;
}

/// The graph of a database's tables, and what it says about a policy.
pub mod graph {
    pub use crate::graph::*;
}

/// Leads from a released type to the model behind it.
pub trait HasModel {
    fn model(&self) -> &Policy;
}

impl HasModel for Offramp {
    fn model(&self) -> &Policy {
        &self.policy
    }
}

impl HasModel for PolicyFile {
    fn model(&self) -> &Policy {
        &self.model
    }
}

pub fn catalog_of(app: &Offramp) -> Catalog<'_> {
    app.stores().catalog()
}

pub fn parameters(policy: &Policy, account: &Account) -> Parameters {
    Parameters::for_policy(policy, account)
}

/// Says what would happen to each subject. The subjects share their scans.
pub async fn rehearse(app: &Offramp, subjects: &[&Subject]) -> Result<Vec<(Plan, Vec<Caveat>)>> {
    Ok(crate::features::proof::rehearse(app, subjects).await?.into_iter().map(released_plan).collect())
}

/// Returns what an examination's search looked for and where, and what it found beside traces.
pub fn scope_of(examination: &Examination) -> &Scope {
    &examination.scope
}

/// Returns what the erasure searched, or `None` for a receipt of an earlier release.
pub fn searched_by(receipt: &SignedReceipt) -> Result<Option<Searched>> {
    Ok(receipt.contents()?.searched)
}

/// Returns the contents of a map, list, set or JSON text as a map or a list.
pub fn contents_of(value: &Value) -> Option<Value> {
    value.opened().map(|contents| contents.into_owned())
}

/// Returns the value that a `{row.attribute}` placeholder has in this row.
pub fn row_value(placeholder: &Placeholder, row: &Item) -> Option<Value> {
    placeholder.value_in(row)
}

/// Hands every page of the table to `visit`.
pub async fn scan(
    app: &Offramp,
    table: &Arc<Table>,
    reading: &Reading,
    mut visit: impl AsyncFnMut(Vec<Item>) -> Result<()>,
) -> Result<()> {
    let mut pages = app.stores().pages(table, reading.clone());
    while let Some(rows) = pages.next().await? {
        visit(rows).await?;
    }
    Ok(())
}

/// Returns options that read only the attributes that identify a row, name its owner or lead to other rows.
pub fn keys_only(policy: &Policy, source: &Source) -> Reading {
    Reading::keys_only(policy, source)
}

/// Reads a subject's identity from its profile, without checking that its addresses really belong to it.
pub fn identity_in(policy: &Policy, subject: &Subject, profile: &Item) -> Result<Identity> {
    Identity::from_profile(policy, subject, Some(profile))
}

/// Adds the lookups that find the subject's rows in the dataset, by its current and by its captured identity.
pub async fn add_lookups(app: &Offramp, subject: &Subject, dataset: &Dataset, lookups: &mut Lookups) -> Result<()> {
    app.engine().add_lookups(subject, dataset, lookups).await
}

/// Returns the lookups for the subject's rows in the dataset. `parent` has the referenced values of one parent row.
pub fn lookups_of(identity: &Identity, policy: &Policy, dataset: &Dataset, parent: &Item) -> Result<Vec<Lookup>> {
    identity.lookups_in(policy, dataset, parent)
}
