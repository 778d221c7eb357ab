//! A function's process, under a stand-in for the Lambda Runtime API.

use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use lambda_simulator::{InvocationBuilder, Simulator};
use serde_json::Value;
use tokio::process::{Child, Command};

use crate::process;

/// The template's time limits.
const HTTP_TIME: Duration = Duration::from_secs(29);
const EVENT_TIME: Duration = Duration::from_secs(900);

pub struct Function {
    runtime: Simulator,
    process: Child,
    pub started_at: Instant,
}

impl Function {
    /// Returns as soon as the process exists.
    pub async fn spawn(mut command: Command) -> Result<Self> {
        let runtime = Simulator::builder().build().await?;
        command.envs(runtime.lambda_env_vars()).stdout(Stdio::null()).kill_on_drop(true);
        let started_at = Instant::now();
        Ok(Self { process: command.spawn()?, runtime, started_at })
    }

    /// Returns when it waits for its first event.
    pub async fn warm(command: Command) -> Result<Self> {
        let function = Self::spawn(command).await?;
        function.runtime.wait_for(|| function.runtime.is_initialized(), HTTP_TIME).await?;
        Ok(function)
    }

    pub async fn invoke(&self, event: Value) -> Result<Value> {
        let time = if event.get("rawPath").is_some() { HTTP_TIME } else { EVENT_TIME };
        let invocation = InvocationBuilder::new().payload(event).timeout_ms(time.as_millis().try_into()?).build()?;
        let id = self.runtime.enqueue(invocation).await;
        let done = self.runtime.wait_for_invocation_complete(&id, time).await?;
        match done.response {
            Some(response) => Ok(response.payload),
            None => bail!("the function failed: {:?}", done.error),
        }
    }

    pub fn megabytes(&self) -> Result<f64> {
        process::megabytes(self.id()?)
    }

    pub fn cpu_seconds(&self) -> Result<f64> {
        process::cpu_seconds(self.id()?)
    }

    fn id(&self) -> Result<u32> {
        self.process.id().context("the function has ended")
    }
}
