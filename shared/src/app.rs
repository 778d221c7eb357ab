//! One deployment: its policy, its clock and its clients.

use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use aws_config::SdkConfig;

use crate::aws::Aws;
use crate::base::keys::Keys;
use crate::base::time::{Clock, Time};
use crate::base::{Environment, Error, Result, Subject};
use crate::outside::{KeyCache, Templates};
use crate::policy::{Policy, Secret};
use crate::state_table::StateTable;

/// Short enough that a request which waits for two such calls is still answered within the gateway's 30 s.
const HTTP_TIMEOUT: Duration = Duration::from_secs(8);

#[derive(Clone)]
pub struct Offramp(Arc<Parts>);

pub struct Parts {
    pub policy: Policy,
    pub clock: Clock,
    pub settings: Settings,
    pub aws: Aws,
    pub(crate) environment: Environment,
    pub(crate) keys: Keys,
    pub(crate) state: StateTable,
    pub(crate) templates: Templates,
    pub(crate) session_keys: KeyCache,
    /// When the state table was first used.
    pub(crate) since: Time,
    http: OnceLock<reqwest::Client>,
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub table: String,
    pub bucket: String,
    pub queue_url: String,
    /// With no slash at the end.
    pub public_url: String,
    pub configuration_set: Option<String>,
}

impl Offramp {
    /// Loads the policy that `OFFRAMP_POLICY` names, and connects.
    pub async fn connect(environment: &Environment, clock: Clock) -> Result<Self> {
        Self::connect_with(Self::policy_in(environment)?, environment, clock).await
    }

    pub fn policy_in(environment: &Environment) -> Result<Policy> {
        let [path] = environment.require(["OFFRAMP_POLICY"])?;
        let bundled = environment.bundled()?;
        Policy::load(Path::new(path), &|name, _| environment.get(name).or(bundled.get(name)).map(str::to_owned))
    }

    pub async fn connect_with(policy: Policy, environment: &Environment, clock: Clock) -> Result<Self> {
        Self::connect_as(None, policy, environment, clock).await
    }

    /// `profile` gives the region and credentials where the variables do not.
    pub async fn connect_as(
        profile: Option<SdkConfig>,
        mut policy: Policy,
        environment: &Environment,
        clock: Clock,
    ) -> Result<Self> {
        let (settings, mut secret) = Settings::read(environment)?;
        let aws = Aws::new(environment, profile.as_ref())?;
        aws.reveal(policy.secrets_mut().into_iter().chain([&mut secret]).collect()).await?;
        let keys = Keys::new(&secret.0)?;
        let state = StateTable::new(aws.dynamodb.clone(), settings.table.clone(), keys.clone(), clock.clone());
        // This also warms the connection while Lambda still gives the function a whole CPU.
        let since = state.open().await?;
        Ok(Self(Arc::new(Parts {
            templates: Templates::new(&policy.app),
            environment: environment.clone(),
            session_keys: KeyCache::default(),
            http: OnceLock::new(),
            policy,
            clock,
            settings,
            aws,
            keys,
            state,
            since,
        })))
    }

    /// The subject's name in the state table, in receipts and in logs.
    pub fn reference(&self, subject: &Subject) -> String {
        self.keys.digest("subject", &[&subject.kind, &subject.id])
    }

    /// For processors and session keys. It follows no redirect.
    pub(crate) fn http(&self) -> Result<&reqwest::Client> {
        if let Some(client) = self.http.get() {
            return Ok(client);
        }
        let client = reqwest::Client::builder()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(HTTP_TIMEOUT)
            .user_agent(concat!("offramp/", env!("CARGO_PKG_VERSION")))
            .build()
            .map_err(|error| Error::Config(format!("cannot make an HTTP client: {error}")))?;
        Ok(self.http.get_or_init(|| client))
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
