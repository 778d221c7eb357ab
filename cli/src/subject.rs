//! Implements `restore`, `reopen`, `skip`, `export` and `undelete`, which each act on one subject.

use std::io::IsTerminal;

use anyhow::Result;
use futures::FutureExt;
use futures::future::BoxFuture;
use offramp::Refusal;
use offramp::export::{self, Format, Sink};
use offramp::lifecycle::{self, Order};
use offramp::state::State;
use offramp::value::{Item, Json};
use serde_json::json;
use tokio::io::AsyncWriteExt;

use crate::arguments::Id;
use crate::context::{Context, Exit};
use crate::outcome::Outcome;
use crate::terminal::keys_in_words;

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    id: Id,
    /// A ZIP also has a readable page and the subject's files
    #[arg(long, default_value = "json", value_parser = ["json", "zip"])]
    format: String,
}

#[derive(clap::Args)]
pub struct Undelete {
    #[command(flatten)]
    id: Id,
    /// A dataset that has a `deleted_marker`
    dataset: String,
    /// Values of the row's key, each as VALUE or NAME=VALUE. Without any, the marked rows are listed
    key: Vec<String>,
}

#[derive(clap::Args)]
pub struct Skip {
    #[command(flatten)]
    id: Id,
    /// The processor's name in the policy
    processor: String,
    /// The reason for skipping. It stays in the audit trail for ever, so name no person
    #[arg(long, value_name = "TEXT")]
    reason: String,
}

pub async fn restore(context: &Context, id: Id) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    lifecycle::restore(&app, &Order::new(subject.clone(), context.actor())).await?;
    Outcome::of(&app, &subject, &[State::Active]).await?.show(context)
}

pub async fn reopen(context: &Context, id: Id) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    lifecycle::reopen(&app, &Order::new(subject.clone(), context.actor())).await?;
    Outcome::of(&app, &subject, &[State::Active]).await?.show(context)
}

pub async fn skip(context: &Context, Skip { id, processor, reason }: Skip) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    let what = format!(
        "If `{processor}` is skipped, it is not told about {subject} and may keep their data. The receipt then says so."
    );
    context.confirm(&what, "Skip it?")?;
    lifecycle::skip(&app, &Order::new(subject.clone(), context.actor()), &processor, &reason).await?;
    Outcome::of(&app, &subject, &[State::Active, State::Deleted, State::Erased]).await?.show(context)
}

struct Stdout(tokio::io::Stdout);

impl Sink for Stdout {
    fn write<'a>(&'a mut self, bytes: &'a [u8]) -> BoxFuture<'a, offramp::Result<()>> {
        async move {
            self.0.write_all(bytes).await?;
            Ok(self.0.flush().await?)
        }
        .boxed()
    }
}

pub async fn export(context: &Context, Export { id, format }: Export) -> Result<Exit> {
    let format = if format == "zip" { Format::Zip } else { Format::Json };
    if format == Format::Zip && std::io::stdout().is_terminal() {
        return Err(Refusal::BadRequest.because("a ZIP cannot be written to a terminal; add `> export.zip`").into());
    }
    let (app, subject) = id.open(context).await?;
    export::write(&app, &Order::new(subject, context.actor()), format, &mut Stdout(tokio::io::stdout())).await?;
    Ok(Exit::Fine)
}

pub async fn undelete(context: &Context, Undelete { id, dataset, key }: Undelete) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    let mut rows = lifecycle::deleted_rows(&app, &subject, &dataset).await?;
    let has = |row: &Item, wanted: &String| {
        row.iter().any(|(name, value)| {
            value.as_text().is_some_and(|text| text == wanted || format!("{name}={text}") == *wanted)
        })
    };
    rows.retain(|row| key.iter().all(|wanted| has(row, wanted)));
    let keys = Vec::from_iter(rows.iter().map(Json));
    match rows.as_slice() {
        _ if key.is_empty() => {
            context.show(&json!({"marked": keys}), || {
                format!("Marked as deleted in {dataset}: {}\n{}", rows.len(), keys_in_words(&rows))
            })?;
        }
        [row] => {
            lifecycle::undelete(&app, &subject, &dataset, row, &context.actor()).await?;
            context
                .show(&json!({"undeleted": Json(row)}), || format!("This row is back:\n{}", keys_in_words(&rows)))?;
        }
        [] => {
            return Err(Refusal::NotFound
                .because(format!("No row of {subject} in `{dataset}` has that key and is marked as deleted."))
                .into());
        }
        _ => {
            return Err(Refusal::BadRequest
                .because(format!("Several rows fit; give more of the key:\n{}", keys_in_words(&rows)))
                .into());
        }
    }
    Ok(Exit::Fine)
}
