//! `offramp check` reports every error in a policy, with its line and how to fix it. The command needs no AWS account.
//! With `--live`, it also checks the policy against its PostgreSQL databases.

mod report;
mod schema;
mod undeclared;

use std::path::PathBuf;

use anyhow::Result;
use offramp::Error;
use offramp::templates::Templates;
use offramp::text::counted;
use offramp::unstable::model::{Diagnostics, Policy};
use offramp::unstable::outside::described_processors;
use serde_json::json;

use crate::context::{Context, Exit};
use crate::live::Live;
use crate::terminal;

#[derive(clap::Args)]
pub struct Arguments {
    /// The policy [default: $OFFRAMP_POLICY]
    file: Option<PathBuf>,
    /// Assume that each unset ${VARIABLE} will have a valid value
    #[arg(long)]
    assume_variables: bool,
    /// Also check the policy against its PostgreSQL databases. This only reads, and needs only their URLs
    #[arg(long)]
    live: bool,
}

pub async fn run(context: &Context, Arguments { file, assume_variables, live }: Arguments) -> Result<Exit> {
    let file = file.or(context.environment.get("OFFRAMP_POLICY").map(PathBuf::from));
    let file = file.ok_or_else(|| Error::Config("name the policy: offramp check FILE".to_owned()))?;
    let loaded = match assume_variables {
        _ if live => Live::policy(context, &file),
        true => context.policy_assuming_variables(&file),
        false => Policy::load(&file, &|name, _| context.environment.get(name).map(str::to_owned)),
    };
    let policy = match loaded {
        Err(Error::Policy(errors)) => {
            let count = counted(errors.list.len() as u64, "error");
            eprintln!("{}\n\n{} has {count}.", terminal::harmless(&errors.to_string()), file.display());
            if context.json {
                let shown = Vec::from_iter(errors.list.iter().take(Diagnostics::MOST_SHOWN));
                context.show(&json!({"ok": false, "errors": errors.list.len(), "diagnostics": shown}), String::new)?;
            }
            return Ok(Exit::BadPolicy);
        }
        loaded => loaded?,
    };
    Templates::new(&policy.app).check()?;
    if live {
        let report = Box::pin(schema::check(policy)).await?;
        context.show(&report, || report.in_words())?;
        return Ok(Exit::fine_if(report.ok));
    }

    let datasets = policy.datasets.len();
    let rules = policy.rules.len();
    let processors = described_processors(&policy).len();
    let summary = json!({
        "ok": true,
        "sha256": policy.hash,
        "datasets": datasets,
        "rules": rules,
        "processors": processors,
        "diagnostics": policy.warnings.list,
    });
    context.show(&summary, || {
        let parts = [(datasets, "dataset"), (rules, "retention rule"), (processors, "processor")];
        let parts = parts.map(|(count, noun)| counted(count as u64, noun)).join(", ");
        let gap = if policy.warnings.list.is_empty() { "" } else { "\n\n" };
        format!("{}{gap}{} is valid: {parts}.", policy.warnings, file.display())
    })?;
    Ok(Exit::Fine)
}
