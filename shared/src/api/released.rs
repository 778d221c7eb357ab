//! Keeps the names and signatures that an earlier release promised and that the layers do not use.

use std::collections::BTreeSet;

use aws_config::SdkConfig;

use crate::app::Offramp;
use crate::base::time::Clock;
use crate::base::value::{Item, Path};
use crate::base::{Environment, Error, Result};
pub use crate::engine::HoldCheck as Shield;
use crate::model::{Dataset, Policy, PolicyFile, Table};
pub use crate::runner::RunOptions as Shift;
use crate::runner::{Reach, RunOptions};
pub use crate::state_table::DueQueue as Lane;
use crate::web::Caller;

impl Policy {
    /// The earlier name of [`Self::identifying_attributes`].
    pub fn telling_attributes(&self, table: &Table) -> BTreeSet<String> {
        self.identifying_attributes(table)
    }
}

impl Caller {
    /// The earlier name of [`Self::run_options`].
    pub fn shift(&self, reach: Reach) -> RunOptions {
        self.run_options(reach)
    }
}

/// These functions take or return a bare [`Policy`], which cannot hold every setting of a policy file.
impl Offramp {
    /// See [`PolicyFile::named_in`].
    pub fn policy_in(environment: &Environment) -> Result<Policy> {
        PolicyFile::named_in(environment)?.into_policy().map_err(Error::Policy)
    }

    /// See [`Self::connect_to`].
    pub async fn connect_with(policy: Policy, environment: &Environment, clock: Clock) -> Result<Self> {
        Self::connect_to(None, policy.into(), environment, clock).await
    }

    /// See [`Self::connect_to`].
    pub async fn connect_as(
        profile: Option<SdkConfig>,
        policy: Policy,
        environment: &Environment,
        clock: Clock,
    ) -> Result<Self> {
        Self::connect_to(profile, policy.into(), environment, clock).await
    }
}

impl Dataset {
    /// Returns the attributes that name a row's owner and that day 0 or erasure blanks or masks.
    pub fn masked_owners(&self) -> impl Iterator<Item = &Path> {
        let owners = self.selector.conditions().filter(|it| it.names_owner).map(|it| &it.path);
        owners.filter(|path| self.on_delete.edits(path) || self.on_erase.edits(path))
    }

    /// Returns whether the row has a new owner: one that is neither in the captured `references` nor Offramp's mask.
    pub fn has_changed_hands(&self, references: &Item, row: &Item) -> bool {
        self.masked_owners().any(|path| {
            let is_mask = |value| [&self.on_delete, &self.on_erase].iter().any(|it| it.could_write(path, value));
            let owners = references.get(&path.to_string()).zip(path.present(row));
            owners.is_some_and(|(then, now)| then != now && !is_mask(now))
        })
    }
}
