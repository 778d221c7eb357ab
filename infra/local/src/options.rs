//! How to start a stack.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use offramp::Environment;
use offramp::time::Time;

use crate::Observer;

#[derive(Clone, Default)]
pub struct Options {
    /// `None` runs the demo app.
    pub policy: Option<PathBuf>,
    /// Rows and files to start with. The demo app has its own.
    pub data: Option<PathBuf>,
    /// Where everything is kept. `None` keeps nothing, and holds the tables in memory.
    pub dir: Option<PathBuf>,
    /// 0 takes any free port.
    pub port: u16,
    /// Stops the clock at this time. It then moves only when told to.
    pub now: Option<Time>,
    /// Values for the policy's `${NAME}`s. The stack makes up those that are missing.
    pub variables: Environment,
    /// Servers to use in place of the built-in ones, by variable, such as `AWS_ENDPOINT_URL_DYNAMODB`.
    /// Tables and buckets are made there.
    pub endpoints: BTreeMap<String, String>,
    /// Calls the URLs that the policy gives even when they lead off this machine.
    pub allow_outside: bool,
    pub observer: Option<Arc<dyn Observer>>,
}
