//! What a failed AWS call means, and trying it again.

use std::time::Duration;

use aws_sdk_dynamodb::error::{BuildError, ProvideErrorMetadata, SdkError};

use crate::base::{Error, Fault, Result};

const THROTTLED_TRIES: u32 = 10;
const UNAVAILABLE_TRIES: u32 = 3;

/// Turns the SDK's error into ours. `call` names the operation and its table or bucket.
pub fn failed<E: ProvideErrorMetadata>(call: &str, error: SdkError<E>) -> Error {
    let (cause, fault) = match &error {
        SdkError::ServiceError(reply) => {
            let status = reply.raw().status().as_u16();
            let code = reply.err().code().map_or_else(|| format!("HTTP {status}"), str::to_owned);
            if code == "ConditionalCheckFailedException" {
                return Error::Conflict(vec![0]);
            }
            let fault = fault_of(&code, status);
            (code.clone() + &explanation(&code, reply.err().message()), fault)
        }
        SdkError::TimeoutError(_) => ("it timed out".to_owned(), Fault::Unavailable),
        SdkError::ConstructionFailure(_) => ("the request could not be made".to_owned(), Fault::Invalid),
        SdkError::DispatchFailure(failure) if failure.is_other() && !failure.is_io() => {
            ("the call could not be sent; check the credentials and the endpoint".to_owned(), Fault::Unavailable)
        }
        _ => ("no answer came".to_owned(), Fault::Unavailable),
    };
    Error::service(call, cause, fault)
}

fn fault_of(code: &str, status: u16) -> Fault {
    match code {
        "ProvisionedThroughputExceededException" | "RequestLimitExceeded" | "SlowDown" => Fault::Throttled,
        "TooManyRequestsException" => Fault::Throttled,
        "TransactionConflictException" => Fault::Contended,
        "TransactionInProgressException" | "RequestTimeout" => Fault::Unavailable,
        "ValidationException" | "InvalidParameterValue" | "NotImplemented" => Fault::Invalid,
        _ if code.contains("Throttl") || status == 429 => Fault::Throttled,
        _ if status == 501 => Fault::Invalid,
        _ if status >= 500 => Fault::Unavailable,
        _ => Fault::Rejected,
    }
}

/// Services quote addresses and keys in their messages. DynamoDB's are kept, up to any quotation.
fn explanation(code: &str, message: Option<&str>) -> String {
    let is_safe = matches!(code, "ValidationException" | "AccessDeniedException" | "ResourceNotFoundException");
    let start = message.filter(|_| is_safe).and_then(|message| message.split(['\'', '"', '{', '[']).next());
    start.map(|start| format!(" ({})", start.trim())).unwrap_or_default()
}

impl From<BuildError> for Error {
    fn from(error: BuildError) -> Self {
        Self::service("building a request", error.to_string(), Fault::Invalid)
    }
}

/// Repeats a call that is safe to repeat, while its failure looks passing.
pub async fn retrying<T, F: Future<Output = Result<T>>>(call: impl Fn() -> F) -> Result<T> {
    let mut backoff = Backoff::default();
    loop {
        // The SDK's futures are large, and would otherwise swell that of every caller.
        match Box::pin(call()).await {
            Err(error) => backoff.wait(error).await?,
            done => return done,
        }
    }
}

#[derive(Default)]
pub struct Backoff {
    tries: u32,
    unanswered: u32,
}

impl Backoff {
    /// Waits before another try, or gives the error back if there is to be none.
    pub async fn wait(&mut self, error: Error) -> Result<()> {
        self.tries += 1;
        self.unanswered += u32::from(error.fault() == Some(Fault::Unavailable));
        let is_passing = matches!(error.fault(), Some(Fault::Throttled | Fault::Contended | Fault::Unavailable));
        if !is_passing || self.tries >= THROTTLED_TRIES || self.unanswered >= UNAVAILABLE_TRIES {
            return Err(error);
        }
        let longest = (10 << self.tries).min(1000);
        tokio::time::sleep(Duration::from_millis(fastrand::u64(longest / 2..=longest))).await;
        Ok(())
    }
}
