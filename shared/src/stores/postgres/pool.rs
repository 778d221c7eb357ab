//! Connections, and transactions on them.
//!
//! Statements are unnamed, settings are local to a transaction, and nothing is pipelined, so a pooler may stand between.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use bytes::BytesMut;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::timeout;
use tokio_postgres::config::SslMode;
use tokio_postgres::types::{Format, IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, NoTls};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::error::failed;
use super::relation::Relation;
use super::url;
use crate::base::{Error, Fault, Result};
use crate::policy::usage::Usage;
use crate::policy::{Database, PolicyFile, SqlName};

const CONNECTIONS: usize = 4;
/// A writer asks the hold check while it has its connection, and that check needs one too.
const WRITERS: usize = CONNECTIONS - 1;
/// A database that was asleep can take over 5 seconds.
const CONNECT_TIME: Duration = Duration::from_secs(15);
/// A connection that was frozen with its function may be dead, and never say so.
const REUSE_TIME: Duration = Duration::from_secs(3);
const LONGEST_IDLE: Duration = Duration::from_secs(30);
/// Longer than the server's own limit, for when it cannot answer at all.
const ANSWER_TIME: Duration = Duration::from_secs(25);
/// A transaction ends well before the lease of whoever began it. With row security off, a hidden row is an error.
const SETTINGS: &str = "SET LOCAL statement_timeout = '20s'; SET LOCAL lock_timeout = '2s'; \
    SET LOCAL idle_in_transaction_session_timeout = '30s'; SET LOCAL row_security = off; SET LOCAL DateStyle = 'ISO, YMD'; \
    SET LOCAL IntervalStyle = postgres; SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex; SET CONSTRAINTS ALL IMMEDIATE";

/// Every value in its text form. `None` is NULL.
pub type Texts = Vec<Option<String>>;

pub struct Databases {
    known: Vec<Database>,
    pub(super) cascades: BTreeMap<SqlName, Vec<SqlName>>,
    pub(super) usages: Vec<Usage>,
    pub(super) relations: Mutex<HashMap<SqlName, (Instant, Arc<Relation>)>>,
    idle: Mutex<Vec<Idle>>,
    connections: Semaphore,
    writers: Semaphore,
}

struct Idle {
    database: String,
    client: Client,
    since: SystemTime,
}

/// If it is dropped, its connection closes and nothing of it lands.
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
    /// Nothing connects until it is needed.
    pub fn new(known: Vec<Database>) -> Self {
        let (cascades, usages, relations, idle) = Default::default();
        Self {
            known,
            cascades,
            usages,
            relations,
            idle,
            connections: Semaphore::new(CONNECTIONS),
            writers: Semaphore::new(WRITERS),
        }
    }

    pub(crate) fn of(policy: &PolicyFile) -> Self {
        let cascades = policy.additions.cascades.clone();
        let usages = Usage::all(policy, &[]);
        Self { cascades, usages, ..Self::new(policy.additions.databases.clone()) }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.known.iter().map(|database| database.name.as_str())
    }

    pub async fn begin(&self, name: &str, access: Access) -> Result<Transaction<'_>> {
        let database = self.known.iter().find(|it| it.name == name);
        let database = database.ok_or_else(|| Error::Config(format!("the policy has no database named `{name}`")))?;
        let mut permits = Vec::new();
        for semaphore in (access == Access::Write).then_some(&self.writers).into_iter().chain([&self.connections]) {
            permits.extend(semaphore.acquire().await);
        }
        let mode = if access == Access::Read { " READ ONLY" } else { "" };
        let start = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED{mode}; {SETTINGS}; SET LOCAL TimeZone = '{}'",
            database.time_zone
        );
        if let Some(client) = self.take_idle(name)
            && let Ok(Ok(())) = timeout(REUSE_TIME, client.batch_execute(&start)).await
        {
            return Ok(Transaction { databases: self, database, client, _permits: permits });
        }
        let call = format!("connecting to `{name}`");
        let client = within(CONNECT_TIME, &call, connect(database, &call)).await?;
        within(ANSWER_TIME, &call, async { client.batch_execute(&start).await.map_err(|error| failed(&call, &error)) })
            .await?;
        Ok(Transaction { databases: self, database, client, _permits: permits })
    }

    /// If there is none for this database, one for another makes room.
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
    /// `call` is for errors. Every column of the result must be `text`.
    pub async fn query(&self, call: &str, statement: &str, parameters: &[Option<String>]) -> Result<Vec<Texts>> {
        let untyped = Vec::from_iter(parameters.iter().map(|text| Untyped(text.as_deref())));
        let typed = Vec::from_iter(untyped.iter().map(|it| (it as &(dyn ToSql + Sync), Type::UNKNOWN)));
        let texts = |row: tokio_postgres::Row| (0..row.len()).map(|at| row.try_get(at)).collect::<Result<Texts, _>>();
        let answer = async {
            self.client.query_typed(statement, &typed).await?.into_iter().map(texts).collect::<Result<Vec<_>, _>>()
        };
        within(ANSWER_TIME, call, async { answer.await.map_err(|error| failed(call, &error)) }).await
    }

    /// If the work fails, what it did is taken back and the transaction can go on.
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

    /// Ends a transaction that has only read, or whose changes are not wanted, and gives its result.
    pub async fn finish<T>(self, result: Result<T>) -> Result<T> {
        if result.as_ref().is_err_and(|error| error.fault() == Some(Fault::Unavailable)) {
            return result;
        }
        let ended = self.roll_back().await;
        result.and_then(|value| ended.map(|()| value))
    }

    async fn end(self, statement: &str) -> Result<()> {
        let call = format!("{statement} on `{}`", self.database.name);
        within(ANSWER_TIME, &call, async {
            self.client.batch_execute(statement).await.map_err(|error| failed(&call, &error))
        })
        .await?;
        let idle = Idle { database: self.database.name.clone(), client: self.client, since: SystemTime::now() };
        self.databases.idle.lock().unwrap_or_else(PoisonError::into_inner).push(idle);
        Ok(())
    }
}

async fn within<T>(time: Duration, call: &str, work: impl Future<Output = Result<T>>) -> Result<T> {
    let late =
        |_| Error::service(call, format!("no answer came within {} seconds", time.as_secs()), Fault::Unavailable);
    timeout(time, Box::pin(work)).await.map_err(late)?
}

async fn connect(database: &Database, call: &str) -> Result<Client> {
    let unusable = |cause| Error::Config(format!("the url of [databases.{}] cannot be used: {cause}", database.name));
    let config = url::parse(&database.url.0, database.ca.is_some()).map_err(unusable)?.config;
    // If a connection fails, so does each query on it, with the cause.
    if config.get_ssl_mode() == SslMode::Disable {
        let (client, connection) = config.connect(NoTls).await.map_err(|error| failed(call, &error))?;
        tokio::spawn(connection);
        return Ok(client);
    }
    let (client, connection) = config.connect(tls(database)?).await.map_err(|error| failed(call, &error))?;
    tokio::spawn(connection);
    Ok(client)
}

fn tls(database: &Database) -> Result<MakeRustlsConnect> {
    let certificates = match &database.ca {
        Some(path) => CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect::<Result<Vec<_>, _>>)
            .map_err(|error| Error::Config(format!("cannot read the certificates in {}: {error}", path.display())))?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = rustls::RootCertStore::empty();
    if roots.add_parsable_certificates(certificates).0 == 0 {
        return Err(Error::Config(format!(
            "there is no root certificate by which to verify `{}`; name a PEM file as `ca`",
            database.name
        )));
    }
    let builder = rustls::ClientConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().map_err(|error| Error::Config(error.to_string()))?;
    Ok(MakeRustlsConnect::new(builder.with_root_certificates(roots).with_no_client_auth()))
}

/// Text that the server reads as the type of the column that it meets. A cast could cut or respell it.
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
