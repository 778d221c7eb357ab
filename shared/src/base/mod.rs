//! Provides the basics that every other layer uses: errors, values, paths, time, text and keys.

pub mod address;
mod coalesce;
pub mod concurrent;
mod deadline;
mod diagnostics;
mod environment;
mod error;
pub mod host;
pub mod json_path;
pub mod keys;
mod metrics;
mod retry;
mod subject;
pub mod text;
pub mod time;
pub mod value;
pub mod waits;
pub mod words;

pub use coalesce::Coalescer;
pub use deadline::Deadline;
pub use diagnostics::{Diagnostic, Diagnostics, Severity};
pub use environment::Environment;
pub use error::{Error, Fault, Refusal, Result};
pub use metrics::{Metric, Metrics, NAMESPACE};
pub use retry::{Backoff, retrying};
pub use subject::{Actor, Subject, USER};
