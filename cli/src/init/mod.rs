//! `offramp init`: drafts a policy from live tables. The draft holds names and key patterns, and no value.

mod draft;
mod form;
mod guess;
mod links;
mod naming;
mod shapes;
mod toml;
mod users;
mod way;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use offramp::aws::Aws;
use offramp::catalog::Catalog;
use offramp::policy::PolicyFile;
use offramp::{Refusal, state};
use serde_json::json;

use self::users::Users;
use crate::context::{Context, Exit};
use crate::survey::{self, Sample};
use crate::{coverage, terminal};

#[derive(clap::Args)]
pub struct Arguments {
    /// Read only this table; may be repeated [default: every table in the region]
    #[arg(long = "table", value_name = "NAME")]
    tables: Vec<String>,
    /// How many rows to read of each table
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    sample: u32,
    /// Write the draft to this new file [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub async fn run(context: &Context, Arguments { mut tables, sample, output }: Arguments) -> Result<Exit> {
    let aws = Aws::new(&context.environment, context.aws_profile().await.as_ref())?;
    let catalog = Catalog::of_account(&aws);
    if tables.is_empty() {
        tables = catalog.table_names().await?;
    }
    tables.sort();
    tables.dedup();
    let mut samples = Vec::new();
    for name in &tables {
        let (table, _) = survey::describe(catalog, name).await?;
        let ours = state::table(name);
        if (&table.key, &table.indexes) != (&ours.key, &ours.indexes) {
            samples.push(Sample::read(catalog, table, sample as usize).await?);
        }
    }
    let none =
        || Refusal::NotFound.because("No table of an app, with a key that could be a user's id, is in this region.");
    let shapes_with =
        |is_id: &dyn Fn(&str) -> bool| Vec::from_iter(samples.iter().flat_map(|sample| shapes::of(sample, is_id)));
    // Once the users are known, their ids no longer pass for labels in keys.
    let ids = Users::among(&shapes_with(&|_| false)).ok_or_else(none)?.ids;
    let shapes = shapes_with(&|word| ids.contains(word));
    let map = guess::map(&shapes, Users::among(&shapes).ok_or_else(none)?);
    let mut text = draft::write(&samples, &map);
    let policy = PolicyFile::parse(&text, Path::new("the draft"), &|_, _| None)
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
    let datasets: Vec<&str> = map.datasets.iter().map(|dataset| dataset.name.as_str()).collect();
    let unmapped = map.unmapped().map(|it| json!({"table": it.table.name, "pattern": it.pattern.to_string()}));
    context.show(
        &json!({"policy": text, "datasets": datasets, "unmapped": Vec::from_iter(unmapped), "findings": findings}),
        || match &output {
            Some(path) => format!("Wrote {}. Settle each line marked DECIDE before you run it.", path.display()),
            None => text.clone(),
        },
    )?;
    Ok(Exit::Fine)
}
