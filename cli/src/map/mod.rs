//! `offramp map` draws the tables and their links, and marks each table with what an erasure does to it.

mod html;
mod layers;
mod mermaid;
mod picture;

use std::path::PathBuf;

use anyhow::{Context as _, Result};
use offramp::Error;
use picture::Picture;

use crate::context::{Context, Exit};
use crate::live::Live;

#[derive(clap::Args)]
pub struct Arguments {
    /// The policy [default: $OFFRAMP_POLICY]
    file: Option<PathBuf>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Write the map to this file [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    /// A flowchart, which GitHub draws in a Markdown file
    #[default]
    Mermaid,
    /// One page that loads nothing else
    Html,
}

pub async fn run(context: &Context, Arguments { file, format, output }: Arguments) -> Result<Exit> {
    let file = file.or(context.environment.get("OFFRAMP_POLICY").map(PathBuf::from));
    let file = file.ok_or_else(|| Error::Config("name the policy: offramp map FILE".to_owned()))?;
    let live = Live::connect(Live::policy(context, &file)?).await?;
    let mut graphs = Vec::new();
    for database in live.databases.names() {
        graphs.push(Box::pin(live.graph(database)).await?);
    }
    let picture = Picture::of(&live.policy, &graphs);
    let mut text = match format {
        Format::Mermaid => mermaid::write(&picture),
        Format::Html => html::write(&picture, &live.policy.app.name)?,
    };
    if let Some(path) = output {
        std::fs::write(&path, &text).with_context(|| format!("cannot write {}", path.display()))?;
        text = format!("Wrote {}.", path.display());
    }
    context.show(&picture, || text)?;
    Ok(Exit::Fine)
}
