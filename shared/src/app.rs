//! Connects one deployment, and holds its policy, its clock and its clients.

use std::any::Any;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use aws_config::SdkConfig;

use crate::aws::Aws;
use crate::base::keys::Keys;
use crate::base::time::{Clock, Time};
use crate::base::{Environment, Error, Metrics, Result, Subject};
use crate::engine::{Engine, Turns, claimed_origins};
use crate::model::{Policy, Secret};
use crate::outside::exports::{ExportStore, S3Exports};
use crate::outside::{Clients, HttpClient, KeyCache, Mailer, Templates};
use crate::runner::{Sqs, WorkQueue};
use crate::state_table::{DynamoDbState, StateTable};
use crate::stores::Stores;
use crate::stores::postgres::pool::Databases;

/// A connected deployment. Clones are cheap and share the same clients.
#[derive(Clone)]
pub struct Offramp(Arc<Parts>);

pub struct Parts {
    /// Programs outside the crate see a released type under this name. `api/app.rs` explains how.
    pub(crate) policy: Policy,
    pub clock: Clock,
    pub settings: Settings,
    pub aws: Aws,
    /// A slot in which `api` keeps what it has converted to released types.
    pub(crate) released_fields: OnceLock<Box<dyn Any + Send + Sync>>,
    pub(crate) databases: Databases,
    pub(crate) erasure_turns: Turns,
    environment: Environment,
    pub(crate) keys: Keys,
    pub(crate) state: StateTable,
    pub(crate) templates: Templates,
    pub(crate) session_keys: KeyCache,
    /// The time at which the state table was first used.
    pub(crate) since: Time,
    pub(crate) metrics: Metrics,
    http: HttpClient,
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub table: String,
    pub bucket: String,
    pub queue_url: String,
    /// The base URL of the mailed links, with no trailing slash.
    pub public_url: String,
    pub configuration_set: Option<String>,
}

impl Offramp {
    /// Loads the policy that `OFFRAMP_POLICY` names, and connects.
    pub async fn connect(environment: &Environment, clock: Clock) -> Result<Self> {
        Self::open(None, Policy::named_in(environment)?, environment, clock).await
    }

    /// Connects with this policy. `profile` supplies the region and credentials if the environment does not.
    pub(crate) async fn open(
        profile: Option<&SdkConfig>,
        mut policy: Policy,
        environment: &Environment,
        clock: Clock,
    ) -> Result<Self> {
        let (settings, mut secret) = Settings::read(environment)?;
        let aws = Aws::new(environment, profile)?;
        aws.reveal(policy.secrets_mut().into_iter().chain([&mut secret]).collect()).await?;
        let keys = Keys::new(&secret.0)?;
        let state = StateTable::new(DynamoDbState::new(&aws, &settings.table), keys.clone(), clock.clone());
        // This also warms the connection while Lambda still gives the function a whole CPU.
        let since = state.open(&claimed_origins(&policy)).await?;
        Ok(Self(Arc::new(Parts {
            templates: Templates::new(&policy.app),
            environment: environment.clone(),
            session_keys: KeyCache::default(),
            http: HttpClient::default(),
            metrics: Metrics::new(environment, &settings.table),
            databases: Databases::of(&policy),
            erasure_turns: Turns::default(),
            released_fields: OnceLock::new(),
            policy,
            clock,
            settings,
            aws,
            keys,
            state,
            since,
        })))
    }

    /// Returns the reference that stands for the subject in the state table, in receipts and in logs.
    pub fn reference(&self, subject: &Subject) -> String {
        self.state.reference(subject)
    }

    pub(crate) fn stores(&self) -> Stores<'_> {
        Stores { aws: &self.aws, file_stores: &self.policy.stores, databases: &self.databases }
    }

    pub(crate) fn engine(&self) -> Engine<'_> {
        Engine { policy: &self.policy, stores: self.stores(), state: &self.state }
    }

    pub(crate) fn queue(&self) -> Box<dyn WorkQueue + '_> {
        Box::new(Sqs { aws: &self.aws, url: &self.settings.queue_url })
    }

    pub(crate) fn exports(&self) -> Box<dyn ExportStore + '_> {
        let bucket = &self.settings.bucket;
        Box::new(S3Exports(self.stores().s3(bucket).bucket(bucket)))
    }

    pub(crate) fn clients(&self) -> Clients<'_> {
        Clients { aws: &self.aws, http: &self.http, environment: &self.environment, clock: &self.clock }
    }

    pub(crate) fn mailer(&self) -> Mailer<'_> {
        Mailer {
            aws: &self.aws,
            sender: &self.policy.app,
            configuration_set: self.settings.configuration_set.as_deref(),
            smtp_url: self.policy.smtp_url.as_ref(),
        }
    }
}

impl Deref for Offramp {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.0
    }
}

impl Settings {
    fn read(environment: &Environment) -> Result<(Self, Secret)> {
        let [table, bucket, queue_url, public_url, secret] = environment.require([
            "OFFRAMP_TABLE",
            "OFFRAMP_BUCKET",
            "OFFRAMP_QUEUE_URL",
            "OFFRAMP_PUBLIC_URL",
            "OFFRAMP_SECRET",
        ])?;
        let public_url = url::Url::parse(public_url)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https") && url.query().or(url.fragment()).is_none())
            .ok_or_else(|| Error::Config("OFFRAMP_PUBLIC_URL must look like https://privacy.example.com".to_owned()))?;
        let settings = Self {
            table: table.to_owned(),
            bucket: bucket.to_owned(),
            queue_url: queue_url.to_owned(),
            public_url: public_url.as_str().trim_end_matches('/').to_owned(),
            configuration_set: environment.get("OFFRAMP_SES_CONFIGURATION_SET").map(str::to_owned),
        };
        Ok((settings, Secret(secret.to_owned())))
    }
}
