//! Drafts a policy for a PostgreSQL database, from the graph of its schema.
//!
//! `routes.rs` finds the rows that are a user's or a team's alone, and `fates.rs` decides what becomes of those rows and
//! of all that refer to them. The draft is then assessed like any other policy, and says what it still leaves.

mod addresses;
mod doubt;
mod draft;
mod emptying;
mod fates;
mod files;
mod routes;
mod schema;
mod sign_in;
mod teams;
mod update;
mod write;

use anyhow::{Context as _, Result, ensure};
use doubt::Doubt;
use draft::Draft;
use fates::Fates;
use offramp::Refusal;
use offramp::unstable::graph::vocabulary::OFTEN_USERS;
use offramp::unstable::graph::{Class, FindingKind, Graph, Roles};
use offramp::unstable::model::{Policy, USER};
use offramp::unstable::sql::{Access, Database, Databases, SqlName, Transaction};
use routes::Routes;
use schema::Schema;
use serde_json::json;
use write::Writer;

use super::drafted::{Drafted, parse};
use super::naming::has_word;
use crate::coverage::finding::Finding;
use crate::terminal;

/// The tables in which Rails and Prisma record their migrations. Both write every time in UTC.
const UTC_WRITERS: [&str; 2] = ["ar_internal_metadata", "_prisma_migrations"];

pub struct Request<'a> {
    pub database: Database,
    /// The tables to read. If there is none, all are read.
    pub only: &'a [String],
    pub users: Option<&'a str>,
    pub sample: usize,
    /// The policy to which only the additions are wanted.
    pub earlier: Option<&'a Policy>,
}

pub async fn draft(request: Request<'_>) -> Result<Drafted> {
    let known_users = request.earlier.map(users_of).transpose()?;
    let Database { name, ca, .. } = &request.database;
    let databases = &Databases::new(vec![request.database.clone()]);
    let chosen = request.users.map(|users| SqlName::new(name, users)).or(known_users.cloned());
    let graph = &read_graph(databases, name, request.only, chosen.as_ref()).await?;
    let none = || {
        Refusal::NotFound.because(match graph.tables.is_empty() {
            true => "This database has no tables. Run your migrations first.",
            false => "No table that this role can read has a single-column key, so none can be the table of users.",
        })
    };
    let mut schema = Schema::read(databases, Roles::of(graph).ok_or_else(none)?, request.sample).await?;
    request.earlier.iter().for_each(|policy| update::adopt_labels(policy, &mut schema));
    let schema = &schema;

    let transaction = databases.begin(name, Access::Read).await?;
    let mut draft = guess(schema, &transaction).await?;
    let time_zone = time_zone(schema, &transaction).await?;
    transaction.roll_back().await?;
    if chosen.is_none() && !schema.users().is_named_for_users() {
        draft.doubt(Doubt::Users, schema.roles.users, &schema.labels[schema.roles.users]);
    }
    let policy = parse(&Writer { schema, draft: &draft }.whole(ca.as_deref(), &time_zone))?;
    let assessment = graph.assess(&policy, databases, None, &*terminal::progress()).await?;
    let findings = assessment.map(|assessment| assessment.findings).unwrap_or_default();
    for finding in findings.iter().filter(|it| it.kind == FindingKind::LeavesBehind) {
        if let Some(table) = graph.position(&SqlName::new(name, &finding.table)) {
            draft.doubt(Doubt::Left, table, &schema.labels[table]);
        }
    }
    let unmapped = note_unreached(schema, &mut draft);

    let findings = findings.into_iter().map(Finding::from).collect();
    let (text, datasets) = match request.earlier {
        Some(policy) => update::additions(policy, schema, draft),
        None => {
            let names = draft.datasets.iter().map(|guess| guess.name.clone()).collect();
            (Writer { schema, draft: &draft }.whole(ca.as_deref(), &time_zone), names)
        }
    };
    Ok(Drafted { text, datasets, unmapped, findings })
}

/// Returns the database that has the policy's users.
pub fn database_of(policy: &Policy) -> Result<&Database> {
    let name = &users_of(policy)?.database;
    policy.databases.iter().find(|database| database.name == *name).context("the policy lacks its users' database")
}

fn users_of(policy: &Policy) -> Result<&SqlName> {
    let users = policy.profile(USER)?.source.table().and_then(|table| table.sql_name());
    Ok(users.ok_or_else(|| Refusal::BadRequest.because("--update needs a policy whose users are in PostgreSQL."))?)
}

async fn read_graph(databases: &Databases, name: &str, only: &[String], users: Option<&SqlName>) -> Result<Graph> {
    let only = Vec::from_iter(only.iter().map(|table| SqlName::new(name, table)));
    let is_wanted = |table: &SqlName| only.is_empty() || only.contains(table) || Some(table) == users;
    let graph = Graph::read_only(databases, name, users, &is_wanted).await?;
    for table in only.iter().chain(users) {
        ensure!(graph.position(table).is_some(), "there is no table {}; names are case-sensitive", table.qualified());
    }
    if let Some(table) = graph.users.map(|at| &graph.tables[at]) {
        let name = table.name().qualified();
        ensure!(table.is_readable, "this role cannot read {name}, so it cannot be the table of users");
        ensure!(table.id().is_some() && !table.is_view, "{name} has no key of one column that could be a user's id");
    }
    Ok(graph)
}

async fn guess(schema: &Schema<'_>, transaction: &Transaction<'_>) -> Result<Draft> {
    let mut draft = Draft { teams: teams::find(schema), ..Draft::default() };
    let routes = Routes::of(schema, &Vec::from_iter(draft.teams.iter().map(|team| team.table)));
    let mut fates = Fates::of(schema, &routes);
    fates.draft(&mut draft);
    teams::complete(schema, &routes, &fates, &mut draft);
    emptying::complete(schema, transaction, &mut draft).await?;
    sign_in::draft_known_tables(schema, addresses::of_profile(schema).is_some(), &mut draft);
    addresses::draft(schema, &mut draft);
    sign_in::mark_credentials(schema, &mut draft);
    files::draft_active_storage(schema, &mut draft);
    files::draft_supabase_storage(schema, transaction, &mut draft).await?;
    Ok(draft)
}

/// Guesses the zone in which the app writes times that have none.
async fn time_zone(schema: &Schema<'_>, transaction: &Transaction<'_>) -> Result<String> {
    let statement =
        "SELECT reset_val FROM pg_settings WHERE name = 'TimeZone' AND reset_val ~ '^[A-Za-z][A-Za-z0-9/_+-]*$'";
    let servers = transaction
        .query("asking for the server's time zone", statement, &[])
        .await?
        .into_iter()
        .flatten()
        .flatten()
        .next();
    let writes_utc = schema.graph.tables.iter().any(|table| UTC_WRITERS.contains(&table.name().table.as_str()));
    Ok(servers.filter(|zone| !writes_utc && !zone.ends_with("UTC")).unwrap_or("UTC".to_owned()))
}

/// Asks about the tables that look personal and have no dataset, and returns all tables that have none.
fn note_unreached(schema: &Schema, draft: &mut Draft) -> Vec<serde_json::Value> {
    let graph = schema.graph;
    for typed in graph.typed_ids.iter().filter(|it| has_word(&it.id_column, OFTEN_USERS)) {
        if graph.links_from(typed.table).all(|(_, link)| link.column() != typed.id_column) {
            let item =
                format!("{} (no `{}` was seen that names a table)", schema.labels[typed.table], typed.type_column);
            draft.doubt(Doubt::Left, typed.table, item);
        }
    }
    let mut unmapped = Vec::new();
    for (table, node) in schema.graph.tables.iter().enumerate().filter(|(_, node)| !node.is_hosts()) {
        let label = &schema.labels[table];
        if !node.is_readable {
            draft.doubt(Doubt::Left, table, format!("{label}, which this role cannot read"));
        } else if draft.datasets.iter().all(|guess| guess.table != table) {
            let personal = schema.personal_columns(table).filter(|_| schema.roles.classes[table] != Class::Catalog);
            personal.into_iter().for_each(|columns| draft.doubt(Doubt::Left, table, format!("{label} ({columns})")));
            unmapped.push(json!({"table": node.name().qualified(), "pattern": "*"}));
        }
    }
    unmapped
}
