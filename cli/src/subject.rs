//! The commands that act on one subject.

use std::io::IsTerminal;

use anyhow::Result;
use futures::FutureExt;
use futures::future::BoxFuture;
use offramp::export::{self, Format, Sink};
use offramp::jobs::Status;
use offramp::lifecycle::{self, Order};
use offramp::state::{Note, State};
use offramp::value::{Item, Json};
use offramp::{Offramp, Refusal, Subject, proof};
use serde_json::json;
use tokio::io::AsyncWriteExt;

use crate::arguments::Id;
use crate::context::{Context, Exit};
use crate::status;
use crate::terminal::{self, keys_in_words};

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
    /// The row: values of its key, each as VALUE or NAME=VALUE. With none, the marked rows are listed
    key: Vec<String>,
}

#[derive(clap::Args)]
pub struct Skip {
    #[command(flatten)]
    id: Id,
    /// Its name in the policy
    processor: String,
    /// Why. It stays in the audit trail for ever, so name no person
    #[arg(long, value_name = "TEXT")]
    reason: String,
}

pub async fn delete(context: &Context, id: Id) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    let (plan, caveats) = proof::plan_with_caveats(&app, &subject).await?;
    if plan.state == State::Active || is_back(&plan) {
        let question = format!("Delete {subject}? Erasure follows after {}.", app.policy.deletion.grace);
        context.confirm(&status::plan_in_words(&plan, &caveats), &question)?;
    }
    lifecycle::delete(&app, &Order::new(subject.clone(), context.actor())).await?;
    finish(context, &app, &subject, &[State::Deleted, State::Erased]).await
}

pub async fn restore(context: &Context, id: Id) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    lifecycle::restore(&app, &Order::new(subject.clone(), context.actor())).await?;
    finish(context, &app, &subject, &[State::Active]).await
}

pub async fn erase(context: &Context, id: Id) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    let (plan, caveats) = proof::plan_with_caveats(&app, &subject).await?;
    if !matches!(plan.state, State::Erasing | State::Erased) || is_back(&plan) {
        context.confirm(
            &status::plan_in_words(&plan, &caveats),
            &format!("Erase {subject} now? This cannot be undone."),
        )?;
    }
    if plan.state == State::Restoring {
        lifecycle::carry_out(&app, &subject, &terminal::run_options()).await?;
    }
    lifecycle::erase(&app, &Order::new(subject.clone(), context.actor())).await?;
    finish(context, &app, &subject, &[State::Erased]).await
}

/// Whether an erased subject has rows again.
fn is_back(plan: &proof::Plan) -> bool {
    plan.state == State::Erased && plan.datasets.iter().any(|dataset| dataset.erasure.changed() > 0)
}

pub async fn reopen(context: &Context, id: Id) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    lifecycle::reopen(&app, &Order::new(subject.clone(), context.actor())).await?;
    finish(context, &app, &subject, &[State::Active]).await
}

pub async fn skip(context: &Context, Skip { id, processor, reason }: Skip) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    let what =
        format!("`{processor}` will not be told about {subject}, and may keep their data. The receipt will say so.");
    context.confirm(&what, "Skip it?")?;
    lifecycle::skip(&app, &Order::new(subject.clone(), context.actor()), &processor, &reason).await?;
    finish(context, &app, &subject, &[State::Active, State::Deleted, State::Erased]).await
}

/// Runs the subject's jobs to their end. It is fine only if none is left and the subject is in a `wanted` state.
async fn finish(context: &Context, app: &Offramp, subject: &Subject, wanted: &[State]) -> Result<Exit> {
    let standing = lifecycle::carry_out(app, subject, &terminal::run_options()).await?;
    let notes: Vec<Note> = lifecycle::notes(app, subject).await?;
    let caveats = lifecycle::caveats(app, subject).await?;
    let has_failed = standing.unfinished.iter().any(|job| job.status == Status::Failed);
    let is_done = wanted.contains(&standing.state) && standing.pending.is_empty() && !has_failed;

    let mut value = serde_json::to_value(&standing)?;
    (value["success"], value["jobs"]) = (is_done.into(), json!(standing.unfinished));
    terminal::add_notes(&mut value, &notes, &caveats);
    context.show(&value, || {
        let sections = [
            ("Not done yet", terminal::jobs(&standing.unfinished)),
            ("Notes", terminal::notes(notes.iter().map(|it| it.note), &caveats)),
        ];
        status::standing(&subject.to_string(), &standing) + &terminal::titled(sections)
    })?;
    Ok(Exit::fine_if(is_done))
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
        return Err(Refusal::BadRequest.because("a ZIP is not for a terminal; add `> export.zip`").into());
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
