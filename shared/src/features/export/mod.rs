//! Everything about one subject: in the answer if it is small and quick, otherwise by a job and a mailed link.

mod archive;
mod contents;
mod document;
mod job;
mod sink;
mod stored;

use std::time::Duration;

use archive::write_as;
use chrono::TimeDelta;
pub use job::run;
use sink::Memory;
pub use sink::Sink;
pub use stored::{EARLIER_EXPORTS, download_url, remove_all, stored};

use super::subjects::{SubjectState, current_identity, require_contact, retry_on_conflict};
use super::work::{Format, Job, Work};
use crate::app::Offramp;
use crate::base::time::Period;
use crate::base::{Actor, Deadline, Error, Refusal, Result};
use crate::rules::{CapturedIdentity, Identity, Kind, Order, State};
use crate::state_table::limits::Limit;

const LONGEST_INLINE: Duration = Duration::from_secs(12);
/// An export that dies uses up this much of the limit, and no more.
const RESERVATION: TimeDelta = TimeDelta::seconds(60);

pub enum Delivery {
    Inline(Vec<u8>),
    ByMail,
}

/// For the HTTP routes. An operator is not rate-limited, and can export during the grace period.
pub async fn request(app: &Offramp, order: &Order, format: Format, deadline: Deadline) -> Result<Delivery> {
    let state = SubjectState::read(app, &order.subject).await?;
    refuse_deleted(&state, &order.actor)?;
    if order.actor.is_operator() {
        return deliver(state, order, format, deadline, None).await;
    }
    let (limit, now) = (Limit::new(&app.state, "export", &state.reference), state.now);
    let is_stuck = state.job(Job::EXPORT).is_some_and(|job| job.attempts > 0 && !job.is_leased(now));
    if !is_stuck {
        let until = app.policy.export.every.after(now);
        limit.take(1, Period::Seconds((until - now).min(RESERVATION).num_seconds())).await?;
    }
    let delivery = deliver(state, order, format, deadline, Some(&limit)).await;
    if delivery.is_err() {
        let mut transaction = app.state.transaction();
        limit.exhaust(&mut transaction, now)?;
        transaction.commit().await?;
    }
    delivery
}

async fn deliver(
    state: SubjectState<'_>,
    order: &Order,
    format: Format,
    deadline: Deadline,
    limit: Option<&Limit<'_>>,
) -> Result<Delivery> {
    let (app, mut memory) = (state.app, Memory::default());
    let identity = identify(&state, order).await?;

    let written = tokio::time::timeout(
        deadline.with_margin().left().min(LONGEST_INLINE),
        write_as(format, &state, &identity, true, &mut memory),
    )
    .await;
    let is_inline = match written {
        Ok(Err(Error::Refused(Refusal::TooLarge, _))) | Err(_) => false,
        Ok(written) => written.map(|()| true)?,
    };
    if !is_inline {
        require_contact(app, &identity)?;
    }
    retry_on_conflict(|| async {
        // An account that was deleted while we read must not be handed out.
        let mut state = SubjectState::read(app, &order.subject).await?;
        refuse_deleted(&state, &order.actor)?;
        if let Some(limit) = limit {
            limit.exhaust(&mut state.transaction, app.policy.export.every.after(state.now))?;
        }
        if is_inline {
            return record(state, order, format).await;
        }
        state.tombstone.has_exports = true;
        state.open_request(Kind::Export, order)?;
        state.audit("export_requested", &order.actor, &[])?;
        state.queue(Job::EXPORT, Work::Export { identity: identity.clone(), format, actor: order.actor.clone() })?;
        state.commit().await
    })
    .await?;
    if is_inline {
        return Ok(Delivery::Inline(memory.bytes));
    }
    app.queue().nudge(std::slice::from_ref(&state.tombstone.key.partition)).await;
    Ok(Delivery::ByMail)
}

/// For the command line: the whole export, whatever its size.
pub async fn write(app: &Offramp, order: &Order, format: Format, sink: &mut dyn Sink) -> Result<()> {
    let state = SubjectState::read(app, &order.subject).await?;
    refuse_deleted(&state, &order.actor)?;
    write_as(format, &state, &identify(&state, order).await?, false, sink).await?;
    retry_on_conflict(|| async { record(SubjectState::read(app, &order.subject).await?, order, format).await }).await
}

async fn identify(state: &SubjectState<'_>, order: &Order) -> Result<Identity> {
    match state.tombstone.state {
        State::Active => Ok(CapturedIdentity::capture(state.app, order).await?.0.identity),
        _ => current_identity(state.app, state, &order.subject).await,
    }
}

async fn record(mut state: SubjectState<'_>, order: &Order, format: Format) -> Result<()> {
    state.audit("account_exported", &order.actor, &[("format", format.extension().to_owned())])?;
    state.answer_request(Kind::Export, order)?;
    state.commit().await
}

fn refuse_deleted(state: &SubjectState, actor: &Actor) -> Result<()> {
    match state.tombstone.state {
        State::Active => Ok(()),
        State::Deleted | State::Restoring if actor.is_operator() => Ok(()),
        other => Err(Refusal::AccountDeleted.because(format!("This account is {other}, so it cannot be exported."))),
    }
}
