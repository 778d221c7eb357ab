//! Starts every part in order, and is the handle on them afterwards.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use offramp::policy::Policy;
use offramp::text;
use offramp::time::{Time, readable};
use serde_json::Value;

use crate::clock::DevClock;
use crate::config::{self, Urls, Variables};
use crate::data::{self, Data};
use crate::directory::Directory;
use crate::functions::{Function, Functions};
use crate::parts::Parts;
use crate::policy::{self, LocalPolicy};
use crate::servers::{Servers, listen};
use crate::services::{self, postgres};
use crate::sessions::Sessions;
use crate::stand_ins::StandIns;
use crate::{DEMO_DATA, Mailbox, Options, Queue, Storage, dev_routes, gateway, observer, schedules};
use offramp::unstable::HasModel;

const ENV_FILE: &str = "env";
const SEEDED_FILE: &str = "seeded.json";
/// How many queue messages are worked on at once.
const WORKERS: usize = 4;

/// A running stack. Dropping it stops it.
pub struct Stack {
    parts: Arc<Parts>,
    servers: Servers,
    stand_ins: StandIns,
    url: String,
    variables: Variables,
    notes: Vec<String>,
    postgres: Option<postgres::Server>,
}

impl Stack {
    /// Returns when the stack is ready, which is also when its `env` file appears.
    pub async fn start(options: Options) -> Result<Self> {
        Self::start_with_sql(options, &[]).await
    }

    /// The files fill the private PostgreSQL server when it is first made.
    pub async fn start_with_sql(options: Options, files: &[PathBuf]) -> Result<Self> {
        let directory = Arc::new(Directory::open(options.dir.as_deref())?);
        directory.remove(ENV_FILE)?;
        let (gateway_port, gateway) = listen(options.port).await?;
        let (dynamodb_port, dynamodb) = listen(0).await?;
        let (s3_port, s3) = listen(0).await?;
        let (ses_port, ses) = listen(0).await?;
        let (sqs_port, sqs) = listen(0).await?;
        let (stand_ins_port, stand_ins) = listen(0).await?;
        let reserved = listen(0).await?.0.into_std()?;
        let postgres_port = reserved.local_addr()?.port();
        let urls = Urls { gateway, dynamodb, s3, ses, sqs, stand_ins, postgres: postgres::url(postgres_port) };

        let LocalPolicy { policy, variables, upstream_sessions, mut notes } =
            policy::load(&options, &urls, &directory)?;
        let data = read_data(&options, &policy, &variables)?;
        let needs_postgres = policy.model().databases.iter().any(|database| database.url.0.starts_with(&urls.postgres));
        anyhow::ensure!(
            needs_postgres || files.is_empty(),
            "--sql fills a private server, and this policy needs none: it has no database, or one on this machine"
        );
        let folder = directory.clone();
        let files = files.to_vec();
        let postgres = tokio::task::spawn_blocking(move || {
            needs_postgres.then(|| postgres::Server::start(&folder, reserved, &files)).transpose()
        })
        .await??;
        let (clock, start_time) = DevClock::open(directory.clone(), options.now)?;
        if options.now.is_some_and(|now| now < start_time) {
            notes.push(format!("the clock never goes back, so it stays at {}", readable(start_time)));
        }

        let mailbox = Mailbox::open(directory.clone(), clock.clone())?;
        let queue = Arc::new(Queue::default());
        let mut servers = Servers::default();
        let observed = |service| observer::observed(service, &options.observer);
        if options.observer.is_some() {
            let (hidden_port, hidden) = listen(0).await?;
            servers.serve_dynamodb(hidden_port, services::dynamodb(&directory)?);
            servers.serve(dynamodb_port, observed(observer::relay_to(hidden)?));
        } else {
            servers.serve_dynamodb(dynamodb_port, services::dynamodb(&directory)?);
        }
        servers.serve(s3_port, observed(services::s3(&directory)?));
        servers.serve(ses_port, observed(mailbox.router()));
        servers.serve(sqs_port, observed(queue.router()));
        let stand_ins = StandIns::new(&policy, clock.for_functions());
        for (vendor, records) in data.iter().flat_map(|data| &data.services) {
            stand_ins.seed(*vendor, records.clone());
        }
        servers.serve(stand_ins_port, observed(stand_ins.router(&policy)));

        let storage = Storage::connect(&variables);
        storage.provide(&policy).await?;
        match (data, directory.load::<bool>(SEEDED_FILE)?) {
            (Some(data), None) => {
                storage.load(&data).await?;
                directory.save(SEEDED_FILE, &true)?;
            }
            (Some(_), Some(_)) => {
                notes
                    .push(format!("the data is as it was left; remove {} to start afresh", directory.root().display()));
            }
            (None, _) => {}
        }

        let parts = Arc::new(Parts {
            functions: Functions::deploy(variables.clone(), clock.for_functions(), options.observer).await?,
            sessions: Sessions::open(&directory, upstream_sessions)?,

            travelling: Default::default(),
            directory,
            clock,
            storage,
            mailbox,
            queue,
        });
        for parts in std::iter::repeat_n(&parts, WORKERS).cloned() {
            servers.spawn(async move { parts.queue.pump(&parts.functions).await });
        }
        schedules::fire_until(&parts, start_time).await?;
        if parts.clock.is_running() {
            let parts = parts.clone();
            servers.spawn(async move { schedules::keep_time(&parts).await });
        }
        servers.serve(gateway_port, dev_routes::routes().fallback(gateway::forward).with_state(parts.clone()));
        parts.directory.write(ENV_FILE, config::env_file(&variables).as_bytes())?;
        Ok(Self { parts, servers, stand_ins, url: urls.gateway, variables, notes, postgres })
    }

    /// Returns when its ports and its folder are free for another stack.
    pub async fn stop(self) -> Result<()> {
        self.servers.stop().await;
        drop(self.postgres);
        self.parts.directory.remove(ENV_FILE)?;
        self.parts.directory.release()
    }

    /// The gateway, which serves the functions' routes, the demo page and `/_dev`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// What [`Self::env_file`] holds.
    pub fn env(&self) -> &Variables {
        &self.variables
    }

    pub fn env_file(&self) -> PathBuf {
        self.parts.directory.path(ENV_FILE)
    }

    /// What whoever started the stack might not expect of it.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub fn policy(&self) -> Arc<Policy> {
        self.parts.functions.policy()
    }

    pub fn now(&self) -> Time {
        self.parts.clock.now()
    }

    /// Moves the clock past the schedules, none of which fires.
    pub fn skip_to(&self, time: Time) -> Result<()> {
        self.parts.clock.reach(time.max(self.now()))
    }

    pub fn storage(&self) -> &Storage {
        &self.parts.storage
    }

    pub fn mailbox(&self) -> &Mailbox {
        &self.parts.mailbox
    }

    pub fn stand_ins(&self) -> &StandIns {
        &self.stand_ins
    }

    pub fn queue(&self) -> &Queue {
        &self.parts.queue
    }

    /// Hands the oldest message to the worker, even if the queue is held. `false` if none waits.
    pub async fn deliver_one(&self) -> bool {
        self.parts.queue.deliver_one(&self.parts.functions).await
    }

    pub async fn invoke(&self, function: Function, event: Value) -> Result<Value> {
        self.parts.functions.invoke(function, event).await
    }

    /// Gives each later invocation this much time. `None` gives what AWS would.
    pub fn set_deadline(&self, time: Option<Duration>) {
        self.parts.functions.allow(time);
    }

    /// Starts the functions again with some variables changed: another policy, or a proxy for an endpoint.
    /// The stack itself, and its `env` file, keep the originals.
    pub async fn redeploy<'a>(&self, changes: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<()> {
        let mut variables = self.variables.clone();
        variables.extend(changes.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())));
        self.parts.functions.redeploy(variables).await
    }
}

fn read_data(options: &Options, policy: &Policy, variables: &Variables) -> Result<Option<Data>> {
    let (text, name) = match (&options.data, &options.policy) {
        (Some(path), _) => (text::read_file(path, data::LARGEST_FILE)?, path.display().to_string()),
        (None, None) => (DEMO_DATA.to_owned(), "the demo app's data".to_owned()),
        (None, Some(_)) => return Ok(None),
    };
    Data::parse(&text, &name, policy, variables).map(Some)
}
