//! Holds the steps that exports share: checking the subject's state, finding its identity, and recording the export.

use super::archive::write_as;
use super::document::Document;
use super::sink::Sink;
use crate::app::Offramp;
use crate::base::{Actor, Refusal, Result};
use crate::features::subjects::{SubjectState, current_identity, retry_on_conflict};
use crate::features::work::Format;
use crate::rules::{CapturedIdentity, Identity, Kind, Order, State};

/// Writes the whole export to `sink`, whatever its size. The command line uses this.
pub async fn write(app: &Offramp, order: &Order, format: Format, sink: &mut dyn Sink) -> Result<()> {
    let state = SubjectState::read(app, &order.subject).await?;
    refuse_deleted(&state, &order.actor)?;
    let identity = identify(&state, order).await?;
    write_as(format, &Document::read(&state, &identity, false).await?, sink).await?;
    retry_on_conflict(|| async { record(SubjectState::read(app, &order.subject).await?, order, format).await }).await
}

pub async fn identify(state: &SubjectState<'_>, order: &Order) -> Result<Identity> {
    match state.tombstone.state {
        State::Active => Ok(CapturedIdentity::capture(state.app, order).await?.0.identity),
        _ => current_identity(state.app, state, &order.subject).await,
    }
}

pub async fn record(mut state: SubjectState<'_>, order: &Order, format: Format) -> Result<()> {
    state.audit("account_exported", &order.actor, &[("format", format.extension().to_owned())])?;
    state.answer_request(Kind::Export, order)?;
    state.commit().await
}

pub fn refuse_deleted(state: &SubjectState, actor: &Actor) -> Result<()> {
    match state.tombstone.state {
        State::Active => Ok(()),
        State::Deleted | State::Restoring if actor.is_operator() => Ok(()),
        other => Err(Refusal::AccountDeleted.because(format!("This account is {other}, so it cannot be exported."))),
    }
}
