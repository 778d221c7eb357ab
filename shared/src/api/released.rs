//! Names and signatures that a release has promised, and that the layers themselves no longer use.

use std::collections::BTreeSet;

use aws_config::SdkConfig;

use crate::app::Offramp;
use crate::base::time::Clock;
use crate::base::{Environment, Error, Result};
pub use crate::engine::HoldCheck as Shield;
use crate::policy::{Policy, PolicyFile, Table};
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

/// These take or give a bare [`Policy`], which cannot hold all that a file may say.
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
