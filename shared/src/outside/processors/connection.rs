//! Sends requests to one processor, with timeouts, retries and checks for legal holds.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use reqwest::{Method, RequestBuilder};
use url::Url;

use crate::base::{Backoff, Deadline, Error, Fault, Refusal, Result, waits};
use crate::model::secret::Secret;
use crate::outside::clients::{Clients, timeout_within};
use crate::outside::reply::Reply;

const MOST_MEBIBYTES: usize = 8;
const MOST_RETRIES: u32 = 3;

/// A processor's name, address and secret.
#[derive(Clone, Copy)]
pub struct Endpoint<'a> {
    pub name: &'a str,
    /// The processor's `kind` in the policy, such as `stripe`.
    pub kind: &'static str,
    pub url: Option<&'a str>,
    pub secret: Option<&'a Secret>,
}

/// Tells whether the subject is under a legal hold, which may be placed between two requests.
#[async_trait]
pub trait HoldWatch: Sync {
    async fn is_held(&self) -> Result<bool>;
}

pub struct Connection<'a> {
    pub clients: Clients<'a>,
    pub endpoint: Endpoint<'a>,
    timeout: Duration,
    /// A `Retry-After` delay that the connection did not wait out. The job waits at least this long before it retries.
    pub pause: OnceLock<Duration>,
    /// The hold check that runs before each request after the first. It is set only if the requests destroy data.
    pub hold_watch: Option<&'a dyn HoldWatch>,
    has_sent: AtomicBool,
}

impl<'a> Connection<'a> {
    pub fn new(clients: Clients<'a>, endpoint: Endpoint<'a>, deadline: Deadline) -> Self {
        Self {
            clients,
            endpoint,
            timeout: timeout_within(deadline),
            pause: OnceLock::new(),
            hold_watch: None,
            has_sent: AtomicBool::new(false),
        }
    }

    /// Creates a connection with the short timeout, for use while a person waits for the answer.
    pub fn hurried(clients: Clients<'a>, endpoint: Endpoint<'a>) -> Self {
        Self::new(clients, endpoint, Deadline::after(Duration::ZERO))
    }

    pub fn secret(&self) -> &str {
        self.endpoint.secret.map_or("", |secret| &secret.0)
    }

    /// Builds a request to `path` under the service's URL, with the secret as its bearer token.
    ///
    /// `version` is a path prefix such as `/v1`. It is added unless the configured URL already ends with it.
    pub fn request(&self, method: Method, default: &str, version: &str, path: &[&str]) -> Result<RequestBuilder> {
        let service = self.endpoint.kind;
        let variable = self.clients.environment.get(&format!("OFFRAMP_ENDPOINT_{}", service.to_uppercase()));
        let base = self.endpoint.url.or(variable).unwrap_or(default).trim_end_matches('/');
        let invalid = |cause: &str| Error::service(service, cause, Fault::Invalid);
        let mut url = Url::parse(&format!("{}{version}", base.strip_suffix(version).unwrap_or(base)))
            .map_err(|_| invalid("the processor's `url` is not a valid URL"))?;
        if path.iter().any(|segment| matches!(*segment, "." | "..")) {
            return Err(invalid("an id is `.` or `..`, which cannot be sent in a URL's path"));
        }
        url.path_segments_mut()
            .map_err(|()| invalid("the processor's `url` is not a valid URL"))?
            .pop_if_empty()
            .extend(path);
        Ok(self.clients.http.client()?.request(method, url).bearer_auth(self.secret()))
    }

    /// Sends the request. A throttled request is retried a few times, never sooner than the service asks.
    ///
    /// Every other failure is left to the job's backoff.
    pub async fn send(&self, call: &str, request: RequestBuilder) -> Result<Reply> {
        if let Some(watch) = self.hold_watch.filter(|_| self.has_sent.swap(true, Ordering::Relaxed))
            && watch.is_held().await?
        {
            return Err(Refusal::Busy.because("A legal hold has been placed."));
        }
        let request = request.timeout(self.timeout);
        let mut backoff = Backoff::default();
        let mut retries = 0;
        loop {
            let Some(copy) = request.try_clone() else {
                return Reply::to(call, request, MOST_MEBIBYTES).await;
            };
            let reply = Reply::to(call, copy, MOST_MEBIBYTES).await?;
            let should_retry = reply.headers.get("stripe-should-retry").map(|value| value == "true");
            let pause = reply.retry_after().filter(|_| reply.status >= 400);
            let is_short = pause.is_none_or(|pause| pause <= self.timeout.min(waits::left()) / MOST_RETRIES);
            if !(should_retry.unwrap_or(reply.status == 429) && is_short && retries < MOST_RETRIES) {
                if let Some(pause) = pause {
                    self.pause.get_or_init(|| pause);
                }
                return Ok(reply);
            }
            retries += 1;
            match pause {
                Some(pause) => tokio::time::sleep(pause).await,
                None => backoff.wait(Error::service(call, "throttled", Fault::Throttled)).await?,
            }
        }
    }
}
