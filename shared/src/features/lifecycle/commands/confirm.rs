//! Mails a link with which the user confirms a deletion or an erasure.

use super::reopen::state_to_act_on;
use crate::app::Offramp;
use crate::base::time::Period;
use crate::base::{Actor, Error, Refusal, Result, Subject, address};
use crate::features::subjects::{current_identity, members, require_contact, retry_on_conflict};
use crate::features::work::Letter;
use crate::rules::{CapturedIdentity, Order, Purpose, State, refuse_while_restoring};
use crate::state_table::limits::Limit;

const HOUR: Period = Period::Seconds(3600);
const LINKS_PER_HOUR: u32 = 5;
const TRIES_PER_CALLER: u32 = 20;

/// Queues a mail with a confirmation link. Returns `false` if the deletion or erasure has already been ordered.
pub async fn ask_to_confirm(app: &Offramp, order: &Order, purpose: Purpose) -> Result<bool> {
    retry_on_conflict(|| async {
        let Some(mut state) = state_to_act_on(app, order, purpose).await? else {
            return Ok(false);
        };
        if purpose != Purpose::Erase || !state.is_restore_stuck() {
            refuse_while_restoring(&state.tombstone)?;
        }
        let identity = match (state.tombstone.state, purpose) {
            (State::Active, _) => CapturedIdentity::capture(app, order).await?.0.identity,
            (State::Deleted | State::Restoring, Purpose::Erase) if !state.tombstone.is_erasure_requested() => {
                current_identity(app, &state, &order.subject).await?
            }
            _ => return Ok(false),
        };
        if purpose == Purpose::Delete {
            members::refuse_sole_owner(app, &identity).await?;
        }
        require_contact(app, &identity)?;
        Limit::new(&app.state, "confirm", &state.reference).take(LINKS_PER_HOUR, HOUR).await?;
        let (event, letter) = match purpose {
            Purpose::Delete => ("deletion_link_sent", Letter::ConfirmDeletion),
            _ => ("erasure_link_sent", Letter::ConfirmErasure),
        };
        state.audit(event, &order.actor, &[])?;
        state.mail(&identity, letter)?;
        state.commit().await.map(|()| true)
    })
    .await
}

/// Queues a deletion link for an address that was typed on the public page. No refusal depends on whether the address
/// is known, so a visitor cannot learn who has an account.
pub async fn ask_by_address(app: &Offramp, typed: &str, caller: &str) -> Result<Option<Subject>> {
    if address::mailable(typed).is_none() {
        return Err(Refusal::BadRequest.because("That does not look like an email address."));
    }
    Limit::new(&app.state, "public caller", caller).take(TRIES_PER_CALLER, HOUR).await?;
    Limit::new(&app.state, "public address", &address::normalised(typed)).take(LINKS_PER_HOUR, HOUR).await?;
    let Some(subject) = app.engine().owner_of(typed).await? else {
        return Ok(None);
    };
    match ask_to_confirm(app, &Order::new(subject.clone(), Actor::Link), Purpose::Delete).await {
        Ok(is_sent) => Ok(is_sent.then_some(subject)),
        Err(Error::Refused(refusal, _)) => {
            tracing::info!(subject = app.reference(&subject), ?refusal, "the public page sent no link");
            Ok(None)
        }
        Err(error) => Err(error),
    }
}
