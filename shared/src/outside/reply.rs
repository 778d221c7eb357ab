//! Reads an HTTP reply. Its errors give the status and the service's error code, and never quote the URL or the body.

use std::time::Duration;

use reqwest::RequestBuilder;
use reqwest::header::{CONTENT_TYPE, HeaderMap, RETRY_AFTER};
use serde_json::Value;

use crate::base::{Error, Fault, Result, waits};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Vec<u8>,
    /// The parsed body, or `Null` if the body is not JSON.
    pub json: Value,
    call: String,
}

impl Reply {
    /// Sends the request once and reads the reply. `call` names the request in errors.
    pub async fn to(call: &str, request: RequestBuilder, most_mebibytes: usize) -> Result<Self> {
        waits::in_time(call, Self::read(call, request, most_mebibytes)).await?
    }

    async fn read(call: &str, request: RequestBuilder, most_mebibytes: usize) -> Result<Self> {
        let unanswered = |error: reqwest::Error| {
            let (cause, fault) = match error {
                _ if error.is_builder() => ("a secret or a header has a character that cannot be sent", Fault::Invalid),
                _ if error.is_timeout() => ("it timed out", Fault::Unavailable),
                _ => ("no answer came", Fault::Unavailable),
            };
            Error::service(call, cause, fault)
        };
        let mut response = request.send().await.map_err(unanswered)?;
        let mut bytes = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(unanswered)? {
            bytes.extend(chunk);
            if bytes.len() > most_mebibytes << 20 {
                return Err(Error::service(
                    call,
                    format!("its reply is larger than {most_mebibytes} MiB"),
                    Fault::Invalid,
                ));
            }
        }
        if bytes.starts_with(BYTE_ORDER_MARK) {
            bytes.drain(..BYTE_ORDER_MARK.len());
        }
        let json = serde_json::from_slice(&bytes).unwrap_or_default();
        let status = response.status().as_u16();
        let headers = response.headers().clone();
        Ok(Self { status, headers, bytes, json, call: call.to_owned() })
    }

    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// Returns the service's error code, from whichever field or header the service uses for it.
    pub fn code(&self) -> Option<&str> {
        let places = ["/error/code", "/errors/0/code", "/error_code", "/error", "/code"];
        let in_body = places.into_iter().find_map(|place| self.json.pointer(place)?.as_str());
        let code = in_body.or_else(|| self.headers.get("x-sb-error-code")?.to_str().ok());
        code.filter(|code| code.len() <= 64 && code.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'_'))
    }

    /// Returns the delay that `Retry-After` asks for. The header may give seconds or a date.
    pub fn retry_after(&self) -> Option<Duration> {
        let text = self.headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
        let until = || chrono::DateTime::parse_from_rfc2822(text).ok();
        let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        seconds.or_else(|| Some((until()?.to_utc() - chrono::Utc::now()).to_std().unwrap_or_default()))
    }

    /// Fails unless the status is 2xx. An HTML page also fails, because it comes from a wrong URL or a proxy.
    pub fn success(self) -> Result<Self> {
        let is_html = self.headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"text/html"));
        let start = String::from_utf8_lossy(&self.bytes[..self.bytes.len().min(256)]).to_lowercase();
        let start = start.trim_start();
        let is_page = start.starts_with('<') && (is_html || start.contains("html"));
        match self.is_success() {
            true if is_page => Err(self.failure("it answered with an HTML page")),
            true => Ok(self),
            false => Err(self.error()),
        }
    }

    pub fn error(&self) -> Error {
        let detail = match self.code() {
            _ if (300..400).contains(&self.status) => ", a redirect, which is not followed".to_owned(),
            code => code.map(|code| format!(" {code}")).unwrap_or_default(),
        };
        let fault = if self.status >= 500 { Fault::Unavailable } else { Fault::Rejected };
        Error::service(&self.call, format!("HTTP {}{detail}", self.status), fault)
    }

    pub fn unexpected(&self) -> Error {
        self.failure("its reply is not as documented")
    }

    pub fn failure(&self, cause: impl Into<String>) -> Error {
        Error::service(&self.call, cause, Fault::Invalid)
    }
}
