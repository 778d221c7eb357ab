//! Handles an export that is requested over HTTP. Independent calls run concurrently, so that a small export is quick.

use std::time::Duration;

use chrono::TimeDelta;

use futures::future::OptionFuture;
use tokio::time::{Instant, timeout_at};

use super::archive::write_as;
use super::document::Document;
use super::sink::Memory;
use super::steps::{identify, record, refuse_deleted};
use crate::app::Offramp;
use crate::base::time::Period;
use crate::base::value::Item;
use crate::base::{Deadline, Error, Refusal, Result};
use crate::features::subjects::{SubjectState, require_contact, retry_on_conflict};
use crate::features::work::{Format, Job, Work};
use crate::rules::{Identity, Kind, Order, State};
use crate::state_table::limits::Limit;

const LONGEST_INLINE: Duration = Duration::from_secs(12);
/// The longest time for which a running export reserves the rate limit. After a crash, the user waits no longer.
const RESERVATION: TimeDelta = TimeDelta::seconds(60);

pub enum Delivery {
    Inline(Vec<u8>),
    ByMail,
}

struct ExportOrder<'a> {
    app: &'a Offramp,
    order: &'a Order,
    format: Format,
    limit: Option<Limit<'a>>,
    /// The deadline for exporting in the response. After it, the export is delivered by mail.
    until: Instant,
}

/// Returns the export, or queues a job that mails it. An operator is not rate-limited, and can export during the grace
/// period.
pub async fn request(app: &Offramp, order: &Order, format: Format, deadline: Deadline) -> Result<Delivery> {
    let subject = &order.subject;
    let now = app.clock.now();
    let limit = (!order.actor.is_operator()).then(|| Limit::new(&app.state, "export", &app.reference(subject)));
    let until = Instant::now() + deadline.with_margin().left().min(LONGEST_INLINE);
    let asked = ExportOrder { app, order, format, limit, until };

    let reserved_for = Period::Seconds((app.policy.export.every.after(now) - now).min(RESERVATION).num_seconds());
    let checking = OptionFuture::from(asked.limit.as_ref().map(|limit| limit.check(1, reserved_for)));
    let (state, checked, profile) =
        futures::join!(SubjectState::read(app, subject), checking, app.engine().profile(subject));
    let state = state?;
    refuse_deleted(&state, &order.actor)?;
    let is_stuck = state.job(Job::EXPORT).is_some_and(|job| job.attempts > 0 && !job.is_leased(now));
    let checked = checked.filter(|_| !is_stuck).transpose()?;

    // If the rate limit refuses the export, stop reading. If the read fails, still finish the reservation, so that it
    // can be refunded.
    let identity = asked.identity_for_reading(&state, profile?).await?;
    let reserving =
        OptionFuture::from(asked.limit.as_ref().zip(checked).map(|(limit, checked)| limit.confirm(checked)));
    let reading = timeout_at(until, Document::read(&state, &identity, format == Format::Json));
    let (_, document) = futures::try_join!(async { reserving.await.transpose() }, async { Ok(reading.await) })?;

    let delivery = asked.deliver(state, document.ok()).await;
    if let (Err(_), Some(limit)) = (&delivery, &asked.limit) {
        let mut transaction = app.state.transaction();
        limit.exhaust(&mut transaction, now)?;
        transaction.commit().await?;
    }
    delivery
}

impl ExportOrder<'_> {
    /// Returns the identity by which to find the subject's data. For an active subject with a profile, it skips the
    /// check that no other account has the address, because that check matters only when a mail is sent.
    async fn identity_for_reading(&self, state: &SubjectState<'_>, profile: Option<Item>) -> Result<Identity> {
        let Some(profile) = profile.filter(|_| state.tombstone.state == State::Active) else {
            return identify(state, self.order).await;
        };
        let (identity, _) = Identity::from_verified_profile(&self.app.policy, &self.order.subject, Some(&profile))?;
        identity.check_safe(&self.app.policy).map(|()| identity)
    }

    /// Writes the export to memory, or queues its job if it is too large or too slow. `document` is `None` if the read
    /// timed out.
    async fn deliver(&self, state: SubjectState<'_>, document: Option<Result<Document<'_>>>) -> Result<Delivery> {
        let mut memory = Memory::default();
        let written = match document {
            Some(Ok(document)) => timeout_at(self.until, write_as(self.format, &document, &mut memory)).await.ok(),
            other => other.map(|read| read.map(drop)),
        };
        let to_mail = match written {
            None | Some(Err(Error::Refused(Refusal::TooLarge, _))) => Some(identify(&state, self.order).await?),
            Some(written) => written.map(|()| None)?,
        };
        to_mail.iter().try_for_each(|identity| require_contact(self.app, identity))?;

        let partition = state.tombstone.key.partition.clone();
        let to_mail = to_mail.as_ref();
        // An account that was deleted during the read must not be exported. The deletion changes the tombstone, so the
        // commit conflicts, and the retry checks the state again.
        let afresh = || async { self.close(SubjectState::read(self.app, &self.order.subject).await?, to_mail).await };
        match self.close(state, to_mail).await {
            Err(Error::Conflict(_)) => retry_on_conflict(afresh).await?,
            closed => closed?,
        }
        if to_mail.is_none() {
            return Ok(Delivery::Inline(memory.bytes));
        }
        self.app.queue().nudge(&[partition]).await;
        Ok(Delivery::ByMail)
    }

    /// Uses up the rate limit, and either records the export or queues its job.
    async fn close(&self, mut state: SubjectState<'_>, to_mail: Option<&Identity>) -> Result<()> {
        let Self { app, order, format, .. } = *self;
        refuse_deleted(&state, &order.actor)?;
        if let Some(limit) = &self.limit {
            limit.exhaust(&mut state.transaction, app.policy.export.every.after(state.now))?;
        }
        let Some(identity) = to_mail else {
            return record(state, order, format).await;
        };
        state.tombstone.has_exports = true;
        state.open_request(Kind::Export, order)?;
        state.audit("export_requested", &order.actor, &[])?;
        state.queue(Job::EXPORT, Work::Export { identity: identity.clone(), format, actor: order.actor.clone() })?;
        state.commit().await
    }
}
