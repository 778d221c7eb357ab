//! Gives every command its global flags, its environment variables and its connection to the deployment.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use anyhow::{Context as _, Result};
use aws_config::profile::{ProfileFileCredentialsProvider, ProfileFileRegionProvider};
use aws_config::{BehaviorVersion, Region, SdkConfig};
use offramp::time::{Clock, Time};
use offramp::unstable::HasModel;
use offramp::unstable::model::Policy;
use offramp::{Actor, Environment, Offramp, Refusal};
use serde::{Deserialize, Serialize};

use crate::{decisions, terminal};

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Globals {
    /// Read KEY=VALUE lines from this file; variables that are already set win
    #[arg(long, global = true, value_name = "FILE")]
    env_file: Option<PathBuf>,
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Do not ask before destroying anything
    #[arg(long, short, global = true)]
    yes: bool,
    /// Your name, for the audit trail [default: $USER]
    #[arg(long, global = true, value_name = "NAME")]
    operator: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Fine,
    /// The command failed, was blocked, or found a problem.
    Trouble,
    BadPolicy,
}

impl Exit {
    pub fn fine_if(is_fine: bool) -> Self {
        if is_fine { Self::Fine } else { Self::Trouble }
    }
}

pub struct Context {
    pub environment: Environment,
    pub json: bool,
    pub yes: bool,
    pub operator: String,
    /// Whether the command may destroy data. Connecting then mentions the policy's open decisions.
    destroys: bool,
}

impl Context {
    pub fn new(Globals { env_file, json, yes, operator }: Globals, destroys: bool) -> Result<Self> {
        let process = Environment::from_process();
        let environment = env_file.map_or(Ok(process.clone()), |path| process.with_file(&path))?;
        let login = || environment.get("USER").or(environment.get("USERNAME")).unwrap_or("unknown").to_owned();
        let operator = operator.unwrap_or_else(login).trim().to_owned();
        if operator.is_empty() || operator.len() > 256 || operator.contains(char::is_control) {
            return Err(Refusal::BadRequest.because("--operator takes a name, on one line").into());
        }
        Ok(Self { environment, json, yes, operator, destroys })
    }

    pub fn actor(&self) -> Actor {
        Actor::Operator(self.operator.clone())
    }

    pub async fn connect(&self) -> Result<Offramp> {
        let names = [
            "OFFRAMP_POLICY",
            "OFFRAMP_TABLE",
            "OFFRAMP_BUCKET",
            "OFFRAMP_QUEUE_URL",
            "OFFRAMP_PUBLIC_URL",
            "OFFRAMP_SECRET",
        ];
        self.environment
            .require(names)
            .context("pass --env-file with the file that `offramp dev` or `make deploy` wrote")?;
        let policy = offramp::policy::PolicyFile::named_in(&self.environment)?;
        if self.destroys
            && let Some(warning) = decisions::warning(policy.model())
        {
            eprintln!("{}", terminal::harmless(&warning));
        }
        Ok(Offramp::connect_to(self.aws_profile().await, policy, &self.environment, self.clock().await?).await?)
    }

    /// Loads a policy without its deployment. Each unset variable gets a dummy value of the right form.
    pub fn policy_assuming_variables(&self, path: &Path) -> offramp::Result<Policy> {
        Policy::load(path, &|name, key| {
            Some(self.environment.get(name).map_or_else(|| assumed_value(name, key), str::to_owned))
        })
    }

    /// Loads the operator's AWS profile. Returns `None` if the variables hold an access key, which is used instead.
    pub async fn aws_profile(&self) -> Option<SdkConfig> {
        let get = |name| self.environment.get(name);
        if get("AWS_ACCESS_KEY_ID").is_some() {
            return None;
        }
        let name = get("AWS_PROFILE").unwrap_or("default");
        let mut loader = aws_config::defaults(BehaviorVersion::latest()).profile_name(name);
        // The SDK's default provider chains fall back to the EC2 metadata service. They cannot see an
        // `AWS_EC2_METADATA_DISABLED` that is set only in the env file, so the providers are chosen here.
        loader = match get("AWS_REGION").or(get("AWS_DEFAULT_REGION")) {
            Some(region) => loader.region(Region::new(region.to_owned())),
            None => loader.region(ProfileFileRegionProvider::builder().profile_name(name).build()),
        };
        if get("AWS_EC2_METADATA_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true")) {
            loader = loader.credentials_provider(ProfileFileCredentialsProvider::builder().profile_name(name).build());
        }
        Some(loader.load().await)
    }

    /// Returns the local stack's clock if `OFFRAMP_DEV_CLOCK_URL` is set, and the system clock otherwise.
    async fn clock(&self) -> Result<Clock> {
        let Some(url) = self.environment.get("OFFRAMP_DEV_CLOCK_URL").map(str::to_owned) else {
            return Ok(Clock::system());
        };
        // A stray variable must never move the clock for real data, so both the clock and DynamoDB must be local.
        let is_local = |url: &str| url.starts_with("http://127.0.0.1:") && !url.contains('@');
        let dynamodb = self.environment.get("AWS_ENDPOINT_URL_DYNAMODB").or(self.environment.get("AWS_ENDPOINT_URL"));
        if !is_local(&url) || !dynamodb.is_some_and(is_local) {
            return Err(offramp::Error::Config(
                "OFFRAMP_DEV_CLOCK_URL is for the local stack only; unset it".to_owned(),
            )
            .into());
        }
        let client =
            reqwest::Client::builder().no_proxy().tls_certs_only([]).timeout(Duration::from_secs(10)).build()?;
        let first =
            read_clock(&client, &url).await.context("the local stack does not answer; is `offramp dev` running?")?;
        let seconds = Arc::new(AtomicI64::new(first));
        let followed = seconds.clone();
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(Duration::from_millis(200)).await;
                match read_clock(&client, &url).await {
                    Ok(now) => followed.store(now, Ordering::Relaxed),
                    Err(error) => return eprintln!("warning: the local stack's clock no longer answers: {error}"),
                }
            }
        });
        Ok(Clock::from_fn(move || Time::from_timestamp(seconds.load(Ordering::Relaxed), 0).unwrap_or_default()))
    }

    /// Prints `value` as JSON if `--json` was passed, and the text from `words` otherwise.
    pub fn show(&self, value: &impl Serialize, words: impl FnOnce() -> String) -> Result<()> {
        Ok(terminal::say(if self.json { serde_json::to_string_pretty(value)? } else { words() })?)
    }

    /// Shows what is about to happen, and fails unless the operator answers yes or has passed `--yes`.
    pub fn confirm(&self, what: &str, question: &str) -> Result<()> {
        eprintln!("{}", terminal::harmless(what));
        if self.yes {
            return Ok(());
        }
        eprint!("{} [y/N] ", terminal::harmless(question));
        let mut answer = String::new();
        std::io::stdin().read_line(&mut answer)?;
        anyhow::ensure!(
            matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"),
            "not confirmed, so nothing was changed; answer y, or pass --yes"
        );
        Ok(())
    }
}

/// Returns a dummy value for the variable `name`, in the form that the policy's `key` requires.
pub fn assumed_value(name: &str, key: &str) -> String {
    match key.rsplit('.').next().unwrap_or_default() {
        "secret" => format!("whsec_{}", "A".repeat(44)),
        "smtp_url" => "smtps://unset.invalid".to_owned(),
        "url" | "jwks_url" | "session_url" | "origins" => "https://unset.invalid".to_owned(),
        "support_email" | "mail_from" => "unset@unset.invalid".to_owned(),
        _ => name.to_owned(),
    }
}

async fn read_clock(client: &reqwest::Client, url: &str) -> reqwest::Result<i64> {
    #[derive(Deserialize)]
    struct Reading {
        now: Time,
    }
    Ok(client.get(url).send().await?.error_for_status()?.json::<Reading>().await?.now.timestamp())
}
