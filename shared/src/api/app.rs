//! The released ways to connect, and the released field `app.policy`.
//!
//! Inside the crate, `app.policy` is the model. That field is private, so in a program outside the crate the same
//! expression dereferences one step further, to [`ReleasedFields`].

use std::ops::Deref;
use std::sync::OnceLock;

use aws_config::SdkConfig;

use super::policy::{Dataset, Policy, PolicyFile};
use crate::app::{Offramp, Parts};
use crate::base::time::Clock;
use crate::base::{Environment, Error, Result};
use crate::model;

/// The fields of a deployment that have a released type. They are made when a program first uses one.
pub struct ReleasedFields {
    pub policy: Policy,
    own_datasets: OwnDatasets,
}

/// The datasets that a program has made or changed itself, converted. A walk borrows its dataset from here.
#[derive(Default)]
struct OwnDatasets(OnceLock<Box<(String, model::Dataset, OwnDatasets)>>);

impl Deref for Parts {
    type Target = ReleasedFields;

    fn deref(&self) -> &ReleasedFields {
        let make = || ReleasedFields { policy: (&self.policy).into(), own_datasets: OwnDatasets::default() };
        let fields = self.released_fields.get_or_init(|| Box::new(make()));
        fields.downcast_ref().expect("only this function fills the slot")
    }
}

impl Offramp {
    /// Loads a policy that has only the first release's keys. [`PolicyFile::named_in`] loads every policy.
    pub fn policy_in(environment: &Environment) -> Result<Policy> {
        PolicyFile::named_in(environment)?.into_policy().map_err(Error::Policy)
    }

    /// Connects with this policy. `profile` gives the region and the credentials where the variables do not.
    pub async fn connect_to(
        profile: Option<SdkConfig>,
        policy: PolicyFile,
        environment: &Environment,
        clock: Clock,
    ) -> Result<Self> {
        Self::open(profile.as_ref(), policy.model, environment, clock).await
    }

    /// Does what [`Self::connect_to`] does, with a bare policy and no profile.
    pub async fn connect_with(policy: Policy, environment: &Environment, clock: Clock) -> Result<Self> {
        Self::connect_to(None, policy.into(), environment, clock).await
    }

    /// Does what [`Self::connect_to`] does, with a bare policy.
    pub async fn connect_as(
        profile: Option<SdkConfig>,
        policy: Policy,
        environment: &Environment,
        clock: Clock,
    ) -> Result<Self> {
        Self::connect_to(profile, policy.into(), environment, clock).await
    }

    /// Returns the model of a released dataset, which lasts as long as the deployment.
    pub(super) fn model_of(&self, dataset: &Dataset) -> &model::Dataset {
        let released: &ReleasedFields = self;
        if let Some(place) = released.policy.datasets.iter().position(|it| std::ptr::eq(it, dataset)) {
            return &self.policy.datasets[place];
        }
        // The released type has no `PartialEq`, so equal datasets are recognised by their debug output.
        let identity = format!("{dataset:?}");
        let mut list = &released.own_datasets;
        loop {
            let (known, model, rest) =
                &**list.0.get_or_init(|| Box::new((identity.clone(), dataset.into(), OwnDatasets::default())));
            if *known == identity {
                return model;
            }
            list = rest;
        }
    }
}
