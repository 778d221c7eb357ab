//! Checks that a request was really answered, using the audit trail, the receipt and the data as evidence.
//!
//! A request whose own record says that it is done is not trusted without that evidence.

use offramp::lifecycle::{Standing, subject_behind};
use offramp::proof::{self, Receipt};
use offramp::requests::{Ending, Kind, Request};
use offramp::state::State;
use offramp::state::audit::{self, Trail};
use offramp::text::counted;
use offramp::unstable::model::RestoreWay;
use offramp::{Offramp, Result, Subject};
use serde::Serialize;

use crate::words::listed;
use offramp::unstable::HasModel;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Complete,
    Open,
    Incomplete,
}

type Finding = (Outcome, String);

/// Returns the outcome of checking the request again, and a sentence that gives the evidence.
pub async fn recheck(app: &Offramp, request: &Request) -> Result<Finding> {
    let trail = audit::trail(app, &request.reference).await?;
    if !trail.faults.is_empty() {
        return Ok((Outcome::Incomplete, format!("The audit trail is broken: {}", trail.faults.join("; "))));
    }
    match request.ending {
        None => return Ok((Outcome::Open, "The work is not finished".to_owned())),
        Some(Ending::Withdrawn) => return Ok(complete("Withdrawn by a restore or an erasure")),
        Some(Ending::Done) => {}
    }
    let key = proof::public_key(app)?;
    let receipt = match proof::receipt(app, &request.reference).await?.map(|signed| signed.verify(&key)).transpose() {
        Ok(receipt) => receipt,
        Err(error) => return Ok((Outcome::Incomplete, format!("The receipt does not verify: {error}"))),
    };
    if request.kind != Kind::Export && receipt.is_some() && happened(&trail, "account_reopened", request) {
        return Ok(complete("The receipt verifies. The id has been opened again since"));
    }
    let subject = subject_behind(app, &request.reference).await?.map(|identity| identity.subject);
    match (request.kind, receipt, subject) {
        (Kind::Export, receipt, _) => Ok(export(request, &trail, receipt.as_ref())),
        (_, Some(_), Some(subject)) => erasure(app, &subject).await,
        (_, Some(_), None) => Ok(complete(
            "The receipt and the audit trail verify. The identifiers are forgotten, so the data was not read again",
        )),
        (Kind::Erasure, None, _) => Ok((Outcome::Incomplete, "There is no receipt".to_owned())),
        (Kind::Deletion, None, _) if happened(&trail, "restore_started", request) => {
            Ok(complete("Deleted, and restored since"))
        }
        (Kind::Deletion, None, Some(subject)) => day_zero(app, &subject).await,
        (Kind::Deletion, None, None) => Ok((Outcome::Incomplete, "No deletion is on record".to_owned())),
    }
}

fn export(request: &Request, trail: &Trail, receipt: Option<&Receipt>) -> Finding {
    if happened(trail, "account_exported", request) {
        complete("The audit trail shows the export")
    } else if receipt.is_some_and(|receipt| Some(receipt.erased_at) <= request.closed_at) {
        complete("The data had already been erased")
    } else {
        (Outcome::Incomplete, "The audit trail shows no export".to_owned())
    }
}

async fn erasure(app: &Offramp, subject: &Subject) -> Result<Finding> {
    let left = proof::verify(app, subject).await?.left;
    Ok(unless_left(left.into_iter().collect(), "Read again: nothing is left, and the receipt verifies"))
}

async fn day_zero(app: &Offramp, subject: &Subject) -> Result<Finding> {
    if Standing::of(app, subject).await?.state == State::Erasing {
        return Ok((Outcome::Open, "Deleted, and being erased now".to_owned()));
    }
    // If users may sign in during the grace period, new sessions are expected, so only pending edits count as left.
    let may_sign_in = app.model().deletion.restore.contains(&RestoreWay::SignIn);
    let left = proof::plan(app, subject).await?.datasets.into_iter().filter_map(|plan| {
        let count = if may_sign_in { plan.day_zero.edited } else { plan.day_zero.changed() };
        (count > 0).then_some((plan.name, count))
    });
    Ok(unless_left(left.collect(), "Read again: day 0 is done, and the purge is still to come"))
}

fn unless_left(left: Vec<(String, u64)>, evidence: &str) -> Finding {
    if left.is_empty() {
        return complete(evidence);
    }
    let parts = left.iter().map(|(dataset, count)| format!("{} in {dataset}", counted(*count, "item")));
    (Outcome::Incomplete, format!("Read again: {} left", listed(parts, "and")))
}

fn happened(trail: &Trail, name: &str, since: &Request) -> bool {
    trail.events.iter().any(|event| event.event == name && event.at >= since.received_at)
}

fn complete(evidence: &str) -> Finding {
    (Outcome::Complete, evidence.to_owned())
}
