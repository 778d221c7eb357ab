//! Everything about one subject: in the answer if it is small and quick, otherwise by a job and a mailed link.

mod archive;
mod document;
mod job;
mod sink;
mod stored;

use std::time::Duration;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::lifecycle::Order;
use super::lifecycle::commands::require_contact;
use super::requests::Kind;
use super::subjects::{Case, Dossier, amend, current_identity};
use crate::app::Offramp;
use crate::base::time::Period;
use crate::base::{Actor, Deadline, Error, Refusal, Result};
use crate::rules::{Identity, State};
use crate::runner::{Job, Work, nudge};
use crate::state_table::limits::Limit;
use document::Document;
pub use job::run;
use sink::Memory;
pub use sink::Sink;
pub use stored::{EARLIER_EXPORTS, download_url};
pub use stored::{remove_all, stored};

const LONGEST_INLINE: Duration = Duration::from_secs(12);
/// An export that dies uses up this much of the limit, and no more.
const RESERVATION: TimeDelta = TimeDelta::seconds(60);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    #[default]
    Json,
    Zip,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Json => "json",
            Self::Zip => "zip",
        }
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Zip => "application/zip",
        }
    }
}

pub enum Delivery {
    Inline(Vec<u8>),
    ByMail,
}

/// For the HTTP routes. An operator is not rate-limited, and can export during the grace period.
pub async fn request(app: &Offramp, order: &Order, format: Format, deadline: Deadline) -> Result<Delivery> {
    let dossier = Dossier::read(app, &order.subject).await?;
    refuse_deleted(&dossier, &order.actor)?;
    if order.actor.is_operator() {
        return deliver(dossier, order, format, deadline, None).await;
    }
    let (limit, now) = (Limit::on(app, "export", &dossier.reference), dossier.now);
    let is_stuck = dossier.job(Job::EXPORT).is_some_and(|job| job.attempts > 0 && !job.is_leased(now));
    if !is_stuck {
        let until = app.policy.export.every.after(now);
        limit.take(1, Period::Seconds((until - now).min(RESERVATION).num_seconds())).await?;
    }
    let delivery = deliver(dossier, order, format, deadline, Some(&limit)).await;
    if delivery.is_err() {
        let mut changes = app.state.changes();
        limit.exhaust(&mut changes, now)?;
        changes.commit().await?;
    }
    delivery
}

async fn deliver(
    dossier: Dossier<'_>,
    order: &Order,
    format: Format,
    deadline: Deadline,
    limit: Option<&Limit<'_>>,
) -> Result<Delivery> {
    let (app, mut memory) = (dossier.app, Memory::default());
    let identity = identify(&dossier, order).await?;
    let document = Document::new(&dossier, &identity);
    let written =
        tokio::time::timeout(deadline.with_margin().left().min(LONGEST_INLINE), document.write(format, &mut memory))
            .await;
    let is_inline = match written {
        Ok(Err(Error::Refused(Refusal::TooLarge, _))) | Err(_) => false,
        Ok(written) => written.map(|()| true)?,
    };
    if !is_inline {
        require_contact(app, &identity)?;
    }
    amend(|| async {
        // An account that was deleted while we read must not be handed out.
        let mut dossier = Dossier::read(app, &order.subject).await?;
        refuse_deleted(&dossier, &order.actor)?;
        if let Some(limit) = limit {
            limit.exhaust(&mut dossier.changes, app.policy.export.every.after(dossier.now))?;
        }
        if is_inline {
            return record(dossier, order, format).await;
        }
        dossier.tombstone.has_exports = true;
        dossier.open_request(Kind::Export, order)?;
        dossier.audit("export_requested", &order.actor, &[])?;
        dossier.queue(Job::EXPORT, Work::Export { identity: identity.clone(), format, actor: order.actor.clone() })?;
        dossier.commit().await
    })
    .await?;
    if is_inline {
        return Ok(Delivery::Inline(memory.bytes));
    }
    nudge(app, std::slice::from_ref(&dossier.tombstone.key.partition)).await;
    Ok(Delivery::ByMail)
}

/// For the command line: the whole export, whatever its size.
pub async fn write(app: &Offramp, order: &Order, format: Format, sink: &mut dyn Sink) -> Result<()> {
    let dossier = Dossier::read(app, &order.subject).await?;
    refuse_deleted(&dossier, &order.actor)?;
    Document::new(&dossier, &identify(&dossier, order).await?).write(format, sink).await?;
    amend(|| async { record(Dossier::read(app, &order.subject).await?, order, format).await }).await
}

async fn identify(dossier: &Dossier<'_>, order: &Order) -> Result<Identity> {
    match dossier.tombstone.state {
        State::Active => Ok(Case::capture(dossier.app, order).await?.0.identity),
        _ => current_identity(dossier.app, dossier, &order.subject).await,
    }
}

async fn record(mut dossier: Dossier<'_>, order: &Order, format: Format) -> Result<()> {
    dossier.audit("account_exported", &order.actor, &[("format", format.extension().to_owned())])?;
    dossier.answer_request(Kind::Export, order)?;
    dossier.commit().await
}

fn refuse_deleted(dossier: &Dossier, actor: &Actor) -> Result<()> {
    match dossier.tombstone.state {
        State::Active => Ok(()),
        State::Deleted | State::Restoring if actor.is_operator() => Ok(()),
        state => Err(Refusal::AccountDeleted.because(format!("This account is {state}, so it cannot be exported."))),
    }
}
