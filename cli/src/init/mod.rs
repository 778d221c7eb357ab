//! `offramp init` drafts a policy from live tables. The draft holds names and key patterns, but no row's values.

mod draft;
mod drafted;
mod dynamodb;
mod form;
mod guess;
mod links;
mod naming;
mod shapes;
mod sql;
mod toml;
mod users;
mod way;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use drafted::Drafted;
use offramp::unstable::model::{Database, Secret};
use serde_json::json;

use crate::context::{Context, Exit};
use crate::live::Live;
use crate::terminal;

#[derive(clap::Args)]
pub struct Arguments {
    /// Read only this table; may be repeated [default: every table in the region]
    #[arg(long = "table", value_name = "NAME")]
    tables: Vec<String>,
    /// Read this PostgreSQL database instead of DynamoDB. The draft has ${DATABASE_URL} in place of the URL
    #[arg(long, value_name = "URL")]
    database: Option<String>,
    /// A PEM file with the database's private root certificate
    #[arg(long, value_name = "FILE", requires = "database")]
    ca: Option<PathBuf>,
    /// The table with each user's own row, as TABLE or SCHEMA.TABLE [default: a guess]
    #[arg(long, value_name = "TABLE", requires = "database")]
    users: Option<String>,
    /// Print only what this policy lacks since a migration. Without --database, the policy's own database is read
    #[arg(long, value_name = "POLICY", conflicts_with = "users")]
    update: Option<PathBuf>,
    /// How many rows to read of each table
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    sample: u32,
    /// Write the draft to this new file [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let Drafted { text, datasets, unmapped, findings } = make_draft(context, &arguments).await?;
    let verdict = match terminal::table(&[], findings.iter().map(|finding| finding.cells())) {
        _ if arguments.update.is_some() && text.is_empty() => {
            "The policy lacks nothing that a draft would add. `offramp check --live` may still find a gap.".to_owned()
        }
        _ if arguments.update.is_some() => {
            "Add these sections to the policy, and run `offramp check --live`.".to_owned()
        }
        _ if findings.is_empty() => "In the rows that were read, the draft leaves nothing unreached.".to_owned(),
        table => format!("In the rows that were read, the draft still has these findings:\n{table}"),
    };
    eprintln!("{}", terminal::harmless(verdict.trim_end()));
    if let Some(path) = &arguments.output {
        let written = std::fs::File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes()));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    context.show(&json!({"policy": text, "datasets": datasets, "unmapped": unmapped, "findings": findings}), || {
        match &arguments.output {
            Some(path) => format!("Wrote {}. Settle each line marked DECIDE before you run it.", path.display()),
            None => text.clone(),
        }
    })?;
    Ok(Exit::Fine)
}

async fn make_draft(context: &Context, arguments: &Arguments) -> Result<Drafted> {
    let Arguments { tables, database, ca, users, update, .. } = arguments;
    let sample = arguments.sample as usize;
    let load = |path: &Path| match database {
        Some(_) => context.policy_assuming_variables(path),
        None => Live::policy(context, path),
    };
    let earlier = update.as_deref().map(load).transpose()?;
    let own = earlier.as_ref().map(sql::database_of).transpose()?;
    let database = match (database, own) {
        (Some(url), _) => {
            let name = own.map_or("main", |it| &it.name).to_owned();
            Database { name, url: Secret(url.clone()), ca: ca.clone(), time_zone: None }
        }
        (None, Some(own)) => own.clone(),
        (None, None) => return dynamodb::draft(context, tables.clone(), sample).await,
    };
    let request = sql::Request { database, only: tables, users: users.as_deref(), sample, earlier: earlier.as_ref() };
    Box::pin(sql::draft(request)).await
}
