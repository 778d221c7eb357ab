//! Holds the clients and timeouts for calls to other systems.

use std::sync::OnceLock;
use std::time::Duration;

use crate::aws::Aws;
use crate::base::time::Clock;
use crate::base::{Deadline, Environment, Error, Result};

/// The timeout when time is short. A request can wait for two such calls within the gateway's limit of 30 seconds.
const SHORT_WAIT: Duration = Duration::from_secs(8);
/// The longest timeout that Standard Webhooks suggests.
const LONG_WAIT: Duration = Duration::from_secs(30);

/// Returns how long to wait for one reply.
pub fn timeout_within(deadline: Deadline) -> Duration {
    if deadline.left() > LONG_WAIT { LONG_WAIT } else { SHORT_WAIT }
}

#[derive(Clone, Copy)]
pub struct Clients<'a> {
    pub aws: &'a Aws,
    pub http: &'a HttpClient,
    pub environment: &'a Environment,
    pub clock: &'a Clock,
}

/// The HTTP client for processors and sessions. It is built on first use and follows no redirects.
#[derive(Default)]
pub struct HttpClient(OnceLock<reqwest::Client>);

impl HttpClient {
    pub fn client(&self) -> Result<&reqwest::Client> {
        if let Some(client) = self.0.get() {
            return Ok(client);
        }
        let client = reqwest::Client::builder()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(SHORT_WAIT)
            .user_agent(concat!("offramp/", env!("CARGO_PKG_VERSION")))
            .build()
            .map_err(|error| Error::Config(format!("cannot make an HTTP client: {error}")))?;
        Ok(self.0.get_or_init(|| client))
    }
}
