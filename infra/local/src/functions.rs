//! Plays Lambda: holds the functions' own code, connected to the local services.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use futures::future::BoxFuture;
use offramp::policy::Policy;
use offramp::time::Clock;
use offramp::unstable::limit_waits;
use offramp::{Deadline, Offramp};
use serde_json::Value;

use crate::Observer;
use crate::config::Variables;
use crate::lock::locked;

/// What API Gateway and Lambda allow at most.
const HTTP_TIME: Duration = Duration::from_secs(29);
const EVENT_TIME: Duration = Duration::from_secs(900);

pub const NAMES: [&str; 8] =
    ["delete-account", "restore", "export", "gdpr-erase", "nightly-purge", "rate-limit-prune", "worker", "mail-events"];

/// The functions that take events other than HTTP requests.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Function {
    RateLimitPrune,
    NightlyPurge,
    Worker,
    MailEvents,
}

impl Function {
    pub fn name(self) -> &'static str {
        match self {
            Self::RateLimitPrune => "rate-limit-prune",
            Self::NightlyPurge => "nightly-purge",
            Self::Worker => "worker",
            Self::MailEvents => "mail-events",
        }
    }
}

pub struct Functions {
    deployment: Mutex<Arc<Deployment>>,
    time_allowed: Mutex<Option<Duration>>,
    clock: Clock,
    observer: Option<Arc<dyn Observer>>,
}

struct Deployment {
    /// One for each of [`NAMES`].
    apps: BTreeMap<&'static str, Offramp>,
    policy: Arc<Policy>,
    routes: Router,
}

impl Deployment {
    async fn connect(variables: Variables, clock: &Clock, observer: Option<&dyn Observer>) -> Result<Arc<Self>> {
        let connect = |variables| connect(variables, clock.clone());
        let common = connect(variables.clone()).await?;
        if let Some(observer) = observer {
            observer.deployed(&common.policy, &variables);
        }
        let mut apps = BTreeMap::new();
        for name in NAMES {
            let mut variables = variables.clone();
            variables.insert("AWS_ACCESS_KEY_ID".to_owned(), name.to_owned());
            apps.insert(name, if observer.is_some() { connect(variables).await? } else { common.clone() });
        }
        let routes = Router::new()
            .merge(offramp_delete_account::routes().with_state(apps["delete-account"].clone()))
            .merge(offramp_restore::routes().with_state(apps["restore"].clone()))
            .merge(offramp_export::routes().with_state(apps["export"].clone()))
            .merge(offramp_gdpr_erase::routes().with_state(apps["gdpr-erase"].clone()));
        let policy = Arc::new(Policy::clone(&common.policy));
        Ok(Arc::new(Self { apps, policy, routes: offramp::web::service(routes, common) }))
    }
}

/// Boxed, since the SDK's futures are nested deeply enough to exhaust the compiler in whoever awaits them.
fn connect(variables: Variables, clock: Clock) -> BoxFuture<'static, offramp::Result<Offramp>> {
    Box::pin(async move { Offramp::connect(&variables.into_iter().collect(), clock).await })
}

impl Functions {
    pub async fn deploy(variables: Variables, clock: Clock, observer: Option<Arc<dyn Observer>>) -> Result<Self> {
        let deployment = Mutex::new(Deployment::connect(variables, &clock, observer.as_deref()).await?);
        Ok(Self { deployment, time_allowed: Mutex::default(), clock, observer })
    }

    /// Invocations under way finish on the old deployment, as they do on Lambda.
    pub async fn redeploy(&self, variables: Variables) -> Result<()> {
        let deployment = Deployment::connect(variables, &self.clock, self.observer.as_deref()).await?;
        *locked(&self.deployment) = deployment;
        Ok(())
    }

    pub fn allow(&self, time: Option<Duration>) {
        *locked(&self.time_allowed) = time;
    }

    /// For reading the app's rows as the functions do.
    pub fn app(&self) -> Offramp {
        locked(&self.deployment).apps[NAMES[0]].clone()
    }

    pub fn policy(&self) -> Arc<Policy> {
        locked(&self.deployment).policy.clone()
    }

    /// Every HTTP function's routes, and the deadline of a request that starts now.
    pub fn http(&self) -> (Router, Deadline) {
        let routes = locked(&self.deployment).routes.clone();
        (routes, self.deadline(HTTP_TIME))
    }

    pub async fn invoke(&self, function: Function, event: Value) -> Result<Value> {
        let app = locked(&self.deployment).apps[function.name()].clone();
        let deadline = self.deadline(EVENT_TIME);
        // In a task of its own, so that a panic fails this invocation and nothing else.
        let invocation = match function {
            Function::RateLimitPrune => {
                tokio::spawn(limit_waits(deadline, offramp_rate_limit_prune::handle(app, event, deadline)))
            }
            Function::NightlyPurge => {
                tokio::spawn(limit_waits(deadline, offramp_nightly_purge::handle(app, event, deadline)))
            }
            Function::Worker => tokio::spawn(limit_waits(deadline, offramp_worker::handle(app, event, deadline))),
            Function::MailEvents => {
                tokio::spawn(limit_waits(deadline, offramp_mail_events::handle(app, event, deadline)))
            }
        };
        Ok(invocation.await.with_context(|| format!("{} crashed", function.name()))??)
    }

    fn deadline(&self, usual: Duration) -> Deadline {
        Deadline::after(locked(&self.time_allowed).unwrap_or(usual))
    }
}
