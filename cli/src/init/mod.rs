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
use offramp::unstable::model::Policy;
use serde_json::json;

use crate::context::{Context, Exit};
use crate::{coverage, terminal};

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
    /// How many rows to read of each table
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    sample: u32,
    /// Write the draft to this new file [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub async fn run(context: &Context, Arguments { tables, database, ca, sample, output }: Arguments) -> Result<Exit> {
    let Drafted { mut text, samples, datasets, unmapped } = match database {
        Some(url) => sql::draft(url, ca, &tables, sample as usize).await?,
        None => dynamodb::draft(context, tables, sample as usize).await?,
    };
    let policy = Policy::parse(&text, Path::new("the draft"), &|name, _| Some(name.to_owned()))
        .map_err(|errors| anyhow::anyhow!("these tables give no valid draft; leave some out with --table\n{errors}"))?;
    let findings = coverage::in_samples(&policy, &samples).await?;
    let verdict = match terminal::table(&[], findings.iter().map(|finding| finding.cells())) {
        _ if findings.is_empty() => "In the rows that were read, the draft leaves nothing unreached.".to_owned(),
        table => {
            text += &format!(
                "\n# DECIDE: `offramp coverage` finds these in the rows that were read.\n#{}\n",
                table.trim_end().replace('\n', "\n#")
            );
            format!("In the rows that were read, `offramp coverage` still finds:\n{table}")
        }
    };
    eprintln!("{}", terminal::harmless(verdict.trim_end()));
    if let Some(path) = &output {
        let written = std::fs::File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes()));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    context.show(&json!({"policy": text, "datasets": datasets, "unmapped": unmapped, "findings": findings}), || {
        match &output {
            Some(path) => format!("Wrote {}. Settle each line marked DECIDE before you run it.", path.display()),
            None => text.clone(),
        }
    })?;
    Ok(Exit::Fine)
}
