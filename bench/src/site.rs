//! A fresh local stack whose DynamoDB stands behind a [`Front`], and what is run against it.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use dynoxide::{AttributeValue, Database, ImportOptions, Item};
use futures::{StreamExt, stream};
use offramp::state::partition_of;
use offramp::time::{Clock, Time, rfc3339};
use offramp::{Offramp, Subject};
use offramp_tests::lambda::request;
use offramp_tests::{Builder, DATABASE_URL, DYNAMODB, TestApp, repository};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::process::Command;
use tokio::task::JoinSet;

use crate::front::{DELAY, Front};
use crate::function::Function;
use crate::process;
use crate::report::Sample;

pub const POLICY: &str = include_str!("../policy.toml");
const ROW_BYTES: usize = 500;

pub struct Site {
    pub app: TestApp,
    pub front: Arc<Front>,
    pub database: Database,
    /// What each round trip waits while something is measured.
    pub delay: Duration,
    /// Where the binaries find PostgreSQL, if not where the stack does.
    sql_url: Option<String>,
    operator: Offramp,
    _engine: JoinSet<()>,
}

impl Site {
    /// With `bench/policy.toml` and no data.
    pub async fn new() -> Result<Self> {
        Self::at(Clock::system().now()).await
    }

    /// The stack's own clock stands at `now`. The binaries read the real one.
    pub async fn at(now: Time) -> Result<Self> {
        Self::of(TestApp::builder().policy(POLICY), now).await
    }

    pub async fn of(builder: Builder, now: Time) -> Result<Self> {
        let (database, listener) = (Database::memory()?, TcpListener::bind("127.0.0.1:0").await?);
        let (front, url) = Front::start(format!("http://{}", listener.local_addr()?)).await?;
        let mut engine = JoinSet::new();
        engine.spawn(dynoxide::server::serve_on(listener, database.clone()));
        let builder = builder.now(&rfc3339(now)).endpoint(DYNAMODB, &url).options(|options| options.observer = None);
        let app = builder.start().await;
        // Only the process that is being measured may do the work.
        app.stack.queue().hold(true);
        let operator = Offramp::connect(&app.stack.env().clone().into_iter().collect(), Clock::system()).await?;
        Ok(Self { app, front, database, delay: DELAY, sql_url: None, operator, _engine: engine })
    }

    /// Puts PostgreSQL behind the delay and the counters too.
    pub async fn with_sql_front(self, delay: Duration) -> Result<Self> {
        let url = offramp_tests::sql_relay::start(self.app.var(DATABASE_URL), self.front.clone()).await?;
        Ok(Self { delay, sql_url: Some(url), ..self })
    }

    pub fn has_sql(&self) -> bool {
        self.app.stack.env().contains_key(DATABASE_URL)
    }

    /// The stack's clock stands at the time of each deletion.
    pub async fn delete_all(&self, users: &[String]) {
        let delete = async |user: &String| drop(self.app.admin(user, "delete").await.expect(200));
        stream::iter(users).for_each_concurrent(8, delete).await;
    }

    /// Straight into the engine.
    pub fn import(&self, table: &str, rows: impl IntoIterator<Item = Item>) -> Result<()> {
        let mut rows = rows.into_iter().peekable();
        while rows.peek().is_some() {
            self.database.import_items(table, rows.by_ref().take(10_000).collect(), ImportOptions::default())?;
        }
        Ok(())
    }

    /// A profile, and notes up to so many rows.
    pub fn sign_up(&self, user: &str, rows: usize) -> Result<()> {
        let pk = format!("USER#{user}");
        let profile = row([("pk", pk.clone()), ("sk", "PROFILE".to_owned()), ("email", format!("{user}@example.com"))]);
        self.import("app", notes(&pk, rows - 1).chain([profile]))
    }

    /// No time counts unless the work was done.
    pub fn expect_rows(&self, table: &str, expected: usize) -> Result<()> {
        let tables = self.database.table_stats()?;
        let rows = tables.iter().find(|stats| stats.table_name == table).map(|stats| stats.item_count);
        ensure!(rows == Some(expected.try_into()?), "{table} has {rows:?} rows, not {expected}");
        Ok(())
    }

    /// With the stack's variables and no others, so with no way to reach AWS.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.env_clear().envs(self.app.stack.env()).env("AWS_DEFAULT_REGION", self.app.var("AWS_REGION"));
        command.envs(self.sql_url.iter().map(|url| (DATABASE_URL, url)));
        command
    }

    pub async fn function(&self, name: &str) -> Result<Function> {
        Function::warm(self.command(binary(name)?)).await
    }

    /// Times `work` with the delay on, and counts its calls.
    pub async fn measure(&self, functions: &[&Function], work: impl Future<Output = Result<()>>) -> Result<Sample> {
        self.front.settings().counters = Default::default();
        self.front.settings().delay = self.delay;
        let function_cpu = || functions.iter().map(|function| function.cpu_seconds()).sum::<Result<f64>>();
        let engine_cpu = || process::cpu_seconds(std::process::id());
        let (function_before, engine_before, started_at) = (function_cpu()?, engine_cpu()?, Instant::now());
        work.await?;
        let seconds = started_at.elapsed().as_secs_f64();
        let (function_cpu, engine_cpu) = (function_cpu()? - function_before, engine_cpu()? - engine_before);
        self.front.settings().delay = Default::default();
        let resident = functions.iter().map(|function| function.megabytes()).collect::<Result<Vec<_>>>()?;
        let megabytes = resident.into_iter().fold(0.0, f64::max);
        Ok(Sample { seconds, counted: self.front.settings().counters, megabytes, function_cpu, engine_cpu })
    }

    /// An admin route, and then the worker for as long as it asks for more.
    pub async fn carry_out(&self, route: &Function, worker: &Function, user: &str, action: &str) -> Result<()> {
        let mut event = request("POST", &format!("/admin/subjects/{user}/{action}"), None, "");
        event["requestContext"]["authorizer"] = json!({"iam": {"userArn": "arn:aws:iam::000000000000:user/bench"}});
        let answer = route.invoke(event).await?;
        ensure!(answer["statusCode"] == 200 || answer["statusCode"] == 202, "{answer}");
        if answer["statusCode"] == 202 {
            worker.invoke(self.message_about(user)?).await?;
        }
        Ok(())
    }

    pub fn message_about(&self, user: &str) -> Result<Value> {
        let partition = partition_of(&self.operator.reference(&Subject::new("user", user)?));
        Ok(json!({"Records": [{"messageId": "1", "body": partition}]}))
    }

    pub async fn measure_action(&self, function: &str, user: &str, action: &str) -> Result<Sample> {
        let (route, worker) = (self.function(function).await?, self.function("worker").await?);
        self.measure(&[&route, &worker], self.carry_out(&route, &worker, user, action)).await
    }

    pub async fn measure_nightly_run(&self) -> Result<Sample> {
        let nightly = self.function("nightly-purge").await?;
        self.measure(&[&nightly], async { nightly.invoke(json!({})).await.map(drop) }).await
    }

    /// The `offramp` command, which must succeed.
    pub async fn measure_command(&self, arguments: &str) -> Result<Sample> {
        let mut command = self.command(binary("offramp")?);
        let mut megabytes = 0.0;
        let mut function_cpu = 0.0;
        // Like the functions, it reads the real clock.
        command.env_remove("OFFRAMP_DEV_CLOCK_URL");
        command
            .env("USER", "bench")
            .args(arguments.split(' '))
            .arg("--yes")
            .stdout(Stdio::null())
            .stderr(Stdio::piped());
        let run = async {
            let child = command.spawn()?;
            let (id, mut ending) = (child.id().context("it has ended")?, Box::pin(child.wait_with_output()));
            let output = loop {
                // A process's figures go when it ends, so the last reading stands.
                function_cpu = process::cpu_seconds(id).unwrap_or(function_cpu);
                megabytes = process::megabytes(id).unwrap_or(megabytes);
                if let Ok(output) = tokio::time::timeout(Duration::from_millis(20), &mut ending).await {
                    break output?;
                }
            };
            ensure!(output.status.success(), "`{arguments}` failed: {}", String::from_utf8_lossy(&output.stderr));
            Ok(())
        };
        let sample = self.measure(&[], run).await?;
        Ok(Sample { megabytes, function_cpu, ..sample })
    }

    /// The script for the policy's store, by its own clock.
    pub async fn measure_script(&self, work: &str, users: &[String]) -> Result<Sample> {
        let mut script = self.command(baseline(".venv/bin/python"));
        script.arg(baseline(if self.has_sql() { "sql_script.py" } else { "script.py" })).arg(work).args(users);
        let mut seconds = 0.0;
        let run = async {
            let output = script.output().await?;
            ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            seconds = std::str::from_utf8(&output.stdout)?.trim().parse()?;
            Ok(())
        };
        let sample = self.measure(&[], run).await?;
        Ok(Sample { seconds, ..sample })
    }
}

pub fn users(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("u{number}")).collect()
}

pub fn notes(pk: &str, count: usize) -> impl Iterator<Item = Item> {
    (1..=count).map(|number| row([("pk", pk.to_owned()), ("sk", format!("NOTE#{number:07}"))]))
}

/// These attributes, and a text that makes up the size.
pub fn row<const N: usize>(attributes: [(&str, String); N]) -> Item {
    let used: usize = attributes.iter().map(|(name, value)| name.len() + value.len()).sum();
    let text = ("text", "x".repeat(ROW_BYTES - used - "text".len()));
    attributes.into_iter().chain([text]).map(|(name, value)| (name.to_owned(), AttributeValue::S(value))).collect()
}

pub fn binary(name: &str) -> Result<PathBuf> {
    Ok(std::env::current_exe()?.with_file_name(name))
}

pub fn baseline(path: &str) -> PathBuf {
    repository().join("bench/baselines").join(path)
}
