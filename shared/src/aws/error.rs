//! Classifies failed AWS calls, and turns them into errors that are safe to log.

use std::error::Error as _;

use aws_sdk_dynamodb::error::{BuildError, ProvideErrorMetadata, SdkError};

use crate::base::{Error, Fault};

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
        SdkError::ConstructionFailure(_) => ("the request could not be built".to_owned(), Fault::Invalid),
        SdkError::DispatchFailure(failure) if failure.is_other() && !failure.is_io() => {
            let causes =
                std::iter::successors(failure.as_connector_error().and_then(|it| it.source()), |it| (*it).source());
            // Show the whole chain, because the last cause alone may say only "No such file or directory".
            let causes = Vec::from_iter(causes.map(ToString::to_string));
            let reason = if causes.is_empty() { String::new() } else { format!(" ({})", causes.join(": ")) };
            (format!("the call could not be sent{reason}; check the credentials and the endpoint"), Fault::Unavailable)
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

/// Returns the part of a service's message that is safe to log. Services quote addresses and keys, so only the messages
/// of three error codes are kept, and only up to their first quotation mark or bracket.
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

/// Returns the service's own code for the error, if the service answered.
pub fn code_of<E: ProvideErrorMetadata>(error: &SdkError<E>) -> Option<&str> {
    error.as_service_error()?.code()
}
