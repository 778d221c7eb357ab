//! Pools connections to PostgreSQL and runs transactions on them.
//!
//! Statements are unnamed, settings are local to a transaction, and nothing is pipelined. The connections therefore
//! work through a pooler such as PgBouncer. Every wait ends at the invocation's deadline, as `base/waits.rs` explains.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use bytes::BytesMut;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio_postgres::config::SslMode;
use tokio_postgres::types::{Format, IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, NoTls};

use super::error::{Result, failed, not_connected};
use super::relation::Relation;
use super::{tls, url};
use crate::base::waits::{self, in_time, within};
use crate::base::{Error, Fault};
use crate::model::usage::Usage;
use crate::model::{Database, Policy, SqlName};

const CONNECTIONS: usize = 4;
/// Writers leave one connection free. A writer runs the hold check during its transaction, and the check needs a
/// connection of its own.
const WRITERS: usize = CONNECTIONS - 1;
/// The timeout for connecting. A suspended database can take over 5 seconds to wake.
const CONNECT_TIME: Duration = Duration::from_secs(15);
/// The timeout for reusing an idle connection. One that died while Lambda froze the function may never answer.
const REUSE_TIME: Duration = Duration::from_secs(3);
const LONGEST_IDLE: Duration = Duration::from_secs(30);
const STATEMENT_TIME: Duration = Duration::from_secs(20);
const LOCK_TIME: Duration = Duration::from_secs(2);
/// The timeout for a statement when the server does not answer at all. It is longer than `statement_timeout`.
const ANSWER_TIME: Duration = Duration::from_secs(25);
/// The settings of every transaction. The timeout ends a transaction well before its job's lease expires. With
/// `row_security` off, a query fails if row security applies to it, so no row is silently hidden.
const SETTINGS: &str = "SET LOCAL idle_in_transaction_session_timeout = '30s'; SET LOCAL row_security = off; \
    SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = postgres; SET LOCAL extra_float_digits = 3; \
    SET LOCAL bytea_output = hex; SET CONSTRAINTS ALL IMMEDIATE";

/// A list of values in their text form. `None` is NULL.
pub type Texts = Vec<Option<String>>;

/// Each table's description, with the time at which it was read. A description with no time is out of date.
pub(super) type Descriptions = HashMap<SqlName, (Option<Instant>, Arc<Relation>)>;

/// The policy's databases, with a shared connection pool and a cache of table descriptions.
pub struct Databases {
    known: Vec<Database>,
    pub(super) cascades: BTreeMap<SqlName, Vec<SqlName>>,
    pub(super) usages: Vec<Usage>,
    pub(super) relations: Mutex<Descriptions>,
    idle: Mutex<Vec<Idle>>,
    connections: Semaphore,
    writers: Semaphore,
}

struct Idle {
    database: String,
    client: Client,
    since: SystemTime,
}

/// An open transaction. Dropping it closes its connection, which rolls back its changes.
pub struct Transaction<'a> {
    pub(super) databases: &'a Databases,
    pub database: &'a Database,
    client: Client,
    _permits: Vec<SemaphorePermit<'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

impl Databases {
    /// Creates the pool. It connects to a database only when a transaction needs it.
    pub fn new(known: Vec<Database>) -> Self {
        Self {
            known,
            cascades: Default::default(),
            usages: Default::default(),
            relations: Default::default(),
            idle: Default::default(),
            connections: Semaphore::new(CONNECTIONS),
            writers: Semaphore::new(WRITERS),
        }
    }

    pub fn of(policy: &Policy) -> Self {
        let cascades = policy
            .tables
            .values()
            .filter_map(|table| table.sql())
            .map(|it| (it.name.clone(), it.cascades.clone()))
            .collect();
        let usages = Usage::all(policy, &[]);
        Self { cascades, usages, ..Self::new(policy.databases.clone()) }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.known.iter().map(|database| database.name.as_str())
    }

    pub async fn begin(&self, name: &str, access: Access) -> Result<Transaction<'_>> {
        let database = self.known.iter().find(|it| it.name == name);
        let database = database.ok_or_else(|| Error::Config(format!("the policy has no database named `{name}`")))?;
        let call = format!("connecting to `{name}`");
        let mut permits = Vec::new();
        for semaphore in (access == Access::Write).then_some(&self.writers).into_iter().chain([&self.connections]) {
            permits.extend(in_time(&call, semaphore.acquire()).await?);
        }
        if let Some(client) = self.take_idle(name)
            && let Ok(Ok(())) = within(REUSE_TIME, &call, client.batch_execute(&start(database, access))).await
        {
            return Ok(Transaction { databases: self, database, client, _permits: permits });
        }
        let client = within(CONNECT_TIME, &call, connect(database, &call)).await??;
        // A pooler may connect to the server only now, so an error here is still an error of connecting.
        let started = within(ANSWER_TIME, &call, client.batch_execute(&start(database, access))).await?;
        started.map_err(|error| not_connected(&call, &error))?;
        Ok(Transaction { databases: self, database, client, _permits: permits })
    }

    /// Takes an idle connection to this database. If there is none, it closes one to another database to make room.
    fn take_idle(&self, name: &str) -> Option<Client> {
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        idle.retain(|it| !it.client.is_closed() && it.since.elapsed().is_ok_and(|age| age < LONGEST_IDLE));
        match idle.iter().rposition(|it| it.database == name) {
            Some(at) => Some(idle.remove(at).client),
            None => idle.pop().and(None),
        }
    }
}

impl Transaction<'_> {
    /// Runs a statement and returns its rows. Every column of the result must be `text`. `call` names it in errors.
    pub async fn query(&self, call: &str, statement: &str, parameters: &[Option<String>]) -> Result<Vec<Texts>> {
        self.exchange(call, statement, parameters).await?.map_err(|error| failed(call, &error))
    }

    /// Does what [`Self::query`] does, but leaves the driver's error as it is. That error may quote a row.
    pub(super) async fn exchange(
        &self,
        call: &str,
        statement: &str,
        parameters: &[Option<String>],
    ) -> Result<Result<Vec<Texts>, tokio_postgres::Error>> {
        let untyped = Vec::from_iter(parameters.iter().map(|text| Untyped(text.as_deref())));
        let typed = Vec::from_iter(untyped.iter().map(|it| (it as &(dyn ToSql + Sync), Type::UNKNOWN)));
        let texts = |row: tokio_postgres::Row| (0..row.len()).map(|at| row.try_get(at)).collect::<Result<Texts, _>>();
        let answer = async {
            self.client.query_typed(statement, &typed).await?.into_iter().map(texts).collect::<Result<Vec<_>, _>>()
        };
        Ok(within(ANSWER_TIME, call, answer).await?)
    }

    /// Runs `work` in a savepoint. If `work` fails, its changes are rolled back and the transaction can continue.
    pub(super) async fn undoing_failure<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        self.query("SAVEPOINT", "SAVEPOINT attempt", &[]).await?;
        let result = work.await;
        if result.as_ref().is_err_and(|error| error.fault() != Some(Fault::Unavailable)) {
            self.query("ROLLBACK", "ROLLBACK TO SAVEPOINT attempt", &[]).await?;
        }
        result
    }

    pub async fn commit(self) -> Result<()> {
        self.end("COMMIT").await
    }

    pub async fn roll_back(self) -> Result<()> {
        self.end("ROLLBACK").await
    }

    /// Rolls the transaction back and returns `result`. Use it after reads, or after changes that must not be kept.
    pub async fn finish<T>(self, result: Result<T>) -> Result<T> {
        if result.as_ref().is_err_and(|error| error.fault() == Some(Fault::Unavailable)) {
            return result;
        }
        let ended = self.roll_back().await;
        result.and_then(|value| ended.map(|()| value))
    }

    async fn end(self, statement: &str) -> Result<()> {
        let call = format!("{statement} on `{}`", self.database.name);
        let ended = within(ANSWER_TIME, &call, self.client.batch_execute(statement)).await?;
        ended.map_err(|error| failed(&call, &error))?;
        let idle = Idle { database: self.database.name.clone(), client: self.client, since: SystemTime::now() };
        self.databases.idle.lock().unwrap_or_else(PoisonError::into_inner).push(idle);
        Ok(())
    }
}

/// Returns the statements that start a transaction. Its timeouts are shorter when the invocation has little time left.
fn start(database: &Database, access: Access) -> String {
    let mode = if access == Access::Read { " READ ONLY" } else { "" };
    // A timeout of zero would mean none. A lock gets half of the time, so that the server can still say what happened.
    let statement_time = STATEMENT_TIME.min(waits::left()).as_millis().max(1);
    let lock_time = LOCK_TIME.min(waits::left() / 2).as_millis().max(1);
    let zone = database.time_zone.as_deref().unwrap_or("UTC");
    format!(
        "BEGIN ISOLATION LEVEL READ COMMITTED{mode}; SET LOCAL statement_timeout = {statement_time}; \
        SET LOCAL lock_timeout = {lock_time}; {SETTINGS}; SET LOCAL TimeZone = '{zone}'"
    )
}

async fn connect(database: &Database, call: &str) -> Result<Client> {
    let unusable = |cause| Error::Config(format!("the url of [databases.{}] cannot be used: {cause}", database.name));
    let config = url::parse(&database.url.0, database.ca.is_some()).map_err(unusable)?.config;
    // The spawned task's result can be ignored: if the connection fails, each query on it fails with the cause.
    if config.get_ssl_mode() == SslMode::Disable {
        let (client, connection) = config.connect(NoTls).await.map_err(|error| not_connected(call, &error))?;
        tokio::spawn(connection);
        return Ok(client);
    }
    let (client, connection) =
        config.connect(tls::connector(database)?).await.map_err(|error| not_connected(call, &error))?;
    tokio::spawn(connection);
    Ok(client)
}

/// A parameter sent as untyped text, so that the server parses it as the type of the column that it is used with.
/// An explicit cast could truncate the value or change its spelling.
#[derive(Debug)]
struct Untyped<'a>(Option<&'a str>);

impl ToSql for Untyped<'_> {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        out.extend(self.0.iter().flat_map(|text| text.bytes()));
        Ok(if self.0.is_some() { IsNull::No } else { IsNull::Yes })
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}
