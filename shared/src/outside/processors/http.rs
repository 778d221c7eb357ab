//! Calls to processors over HTTP. Errors name the status and the service's code, never the URL or the body.

use reqwest::{Method, RequestBuilder};
use serde_json::Value;
use url::Url;

use super::adapter::Call;
use crate::base::{Error, Fault, Result, retrying};

const LARGEST_REPLY: usize = 8 * 1024 * 1024;

pub struct Reply {
    pub status: u16,
    pub headers: reqwest::header::HeaderMap,
    pub bytes: Vec<u8>,
    /// `Null` if the body is no JSON.
    pub json: Value,
    call: String,
}

impl Call<'_> {
    pub fn secret(&self) -> &str {
        self.endpoint.secret.map_or("", |secret| &secret.0)
    }

    /// A request to `path` under the service's address, with the secret as bearer.
    ///
    /// `version` is the part of the path that people may or may not have put in the policy's `url`.
    pub fn request(&self, method: Method, default: &str, version: &str, path: &[&str]) -> Result<RequestBuilder> {
        let service = self.endpoint.kind;
        let variable = self.clients.environment.get(&format!("OFFRAMP_ENDPOINT_{}", service.to_uppercase()));
        let base = self.endpoint.url.or(variable).unwrap_or(default).trim_end_matches('/');
        let invalid = |cause: &str| Error::service(service, cause, Fault::Invalid);
        let mut url = Url::parse(&format!("{}{version}", base.strip_suffix(version).unwrap_or(base)))
            .map_err(|_| invalid("its url is wrong"))?;
        if path.iter().any(|segment| matches!(*segment, "." | "..")) {
            return Err(invalid("the id cannot be part of a path"));
        }
        url.path_segments_mut().map_err(|()| invalid("its url is wrong"))?.pop_if_empty().extend(path);
        Ok(self.clients.http.client()?.request(method, url).bearer_auth(self.secret()))
    }
}

/// Sends the request. A 429 is tried again a few times; all else is left to the job's backoff.
pub async fn send(call: &str, request: RequestBuilder) -> Result<Reply> {
    let tries = std::sync::atomic::AtomicU32::new(0);
    retrying(|| async {
        let copy =
            request.try_clone().ok_or_else(|| Error::service(call, "the request could not be made", Fault::Invalid))?;
        // No answer is no reason to try again at once: the caller may be waiting.
        let reply = match receive(call, copy).await {
            Ok(reply) => reply,
            Err(error) => return Ok(Err(error)),
        };
        let should_retry = reply.headers.get("stripe-should-retry").map(|value| value == "true");
        let is_passing = should_retry.unwrap_or(reply.status == 429 && !reply.headers.contains_key("retry-after"));
        match is_passing && tries.fetch_add(1, std::sync::atomic::Ordering::Relaxed) < 3 {
            true => Err(Error::service(call, "throttled", Fault::Throttled)),
            false => Ok(Ok(reply)),
        }
    })
    .await?
}

async fn receive(call: &str, request: RequestBuilder) -> Result<Reply> {
    let unanswered = |error: reqwest::Error| {
        Error::service(call, if error.is_timeout() { "it timed out" } else { "no answer came" }, Fault::Unavailable)
    };
    let mut response = request.send().await.map_err(unanswered)?;
    let mut bytes = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(unanswered)? {
        bytes.extend(chunk);
        if bytes.len() > LARGEST_REPLY {
            return Err(Error::service(call, "its reply is larger than 8 MiB", Fault::Invalid));
        }
    }
    let json = serde_json::from_slice(&bytes).unwrap_or_default();
    Ok(Reply {
        status: response.status().as_u16(),
        headers: response.headers().clone(),
        bytes,
        json,
        call: call.to_owned(),
    })
}

impl Reply {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// The service's own name for the error, wherever it puts that.
    pub fn code(&self) -> Option<&str> {
        let places = ["/error/code", "/error_code", "/error", "/code"];
        let in_body = places.into_iter().find_map(|place| self.json.pointer(place)?.as_str());
        let code = in_body.or_else(|| self.headers.get("x-sb-error-code")?.to_str().ok());
        code.filter(|code| code.len() <= 64 && code.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'_'))
    }

    pub fn success(self) -> Result<Self> {
        if self.is_success() { Ok(self) } else { Err(self.error()) }
    }

    pub fn error(&self) -> Error {
        let cause = format!("HTTP {}{}", self.status, self.code().map(|code| format!(" {code}")).unwrap_or_default());
        Error::service(&self.call, cause, if self.status >= 500 { Fault::Unavailable } else { Fault::Rejected })
    }

    pub fn unexpected(&self) -> Error {
        Error::service(&self.call, "its reply is not as documented", Fault::Invalid)
    }
}
