//! The register of requests, with their deadlines. A request closes in the transaction that finishes its work.

use chrono::{Datelike, TimeDelta, Weekday};
use serde::{Deserialize, Serialize};

use super::lifecycle::Order;
use super::subjects::{SubjectState, current_identity, retry_on_conflict};
use super::work::Letter;
use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::{Period, Time, readable, rfc3339};
use crate::base::{Actor, Refusal, Result, Subject, concurrent};
use crate::rules::{NoteKind, State};
use crate::state_table::{DueQueue, Key, Record, Stored, due};

const WORKING_DAYS_TO_ACKNOWLEDGE: usize = 5;
const WARNING_TO_ACKNOWLEDGE: TimeDelta = TimeDelta::days(2);
const WARNING_TO_FINISH: TimeDelta = TimeDelta::days(7);
const LONGEST_REASON: usize = 2000;
/// History: it is not read with the rest of the partition.
const CLOSED: &str = "ANSWERED#";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Deletion,
    Erasure,
    Export,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Done,
    /// A restore or an erasure made it pointless.
    Withdrawn,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Request {
    pub id: String,
    pub kind: Kind,
    /// Dropped when the request closes, since the record outlives an erasure.
    pub subject: Option<Subject>,
    pub reference: String,
    pub entered_by: String,
    pub received_at: Time,
    pub acknowledged_at: Option<Time>,
    /// When it was checked that the person asking is the subject.
    pub verified_at: Option<Time>,
    pub extended_at: Option<Time>,
    /// Dropped when the request closes.
    pub extension_reason: Option<String>,
    pub closed_at: Option<Time>,
    pub ending: Option<Ending>,
}

impl Request {
    pub(crate) const OPEN: &str = "REQUEST#";

    /// Public holidays are not counted out, which can only make this earlier.
    pub fn acknowledge_by(&self) -> Time {
        let days = (1..=14).map(|days| self.received_at + TimeDelta::days(days));
        let mut working = days.filter(|day| !matches!(day.weekday(), Weekday::Sat | Weekday::Sun));
        working.nth(WORKING_DAYS_TO_ACKNOWLEDGE - 1).unwrap_or(self.received_at)
    }

    /// 30 days or one calendar month, whichever is sooner. An extension makes that 90 days or three months.
    pub fn finish_by(&self) -> Time {
        let months = if self.extended_at.is_some() { 3 } else { 1 };
        Period::Months(months).after(self.received_at).min(self.received_at + TimeDelta::days(30 * i64::from(months)))
    }

    /// Whether no deadline was missed, as of `now`. Finishing counts as acknowledging.
    pub fn is_on_time(&self, now: Time) -> bool {
        let end = self.closed_at.unwrap_or(now);
        self.acknowledged_at.unwrap_or(end) <= self.acknowledge_by() && end <= self.finish_by()
    }

    /// From when its next deadline raises the alarm.
    pub fn alarm_at(&self) -> Time {
        match self.acknowledged_at {
            None => self.acknowledge_by() - WARNING_TO_ACKNOWLEDGE,
            Some(_) => self.finish_by() - WARNING_TO_FINISH,
        }
    }
}

impl Record for Request {
    const SEALED: bool = true;

    fn due(&self) -> Option<(DueQueue, Time)> {
        Some(if self.closed_at.is_some() {
            (DueQueue::ClosedRequest, self.received_at)
        } else {
            (DueQueue::OpenRequest, self.alarm_at())
        })
    }
}

impl SubjectState<'_> {
    fn new_request(&self, kind: Kind, order: &Order, received_at: Time) -> Result<Stored<Request>> {
        let id = random_id()?[..10].to_owned();
        let request = Request {
            id: id.clone(),
            kind,
            subject: Some(order.subject.clone()),
            reference: self.reference.clone(),
            entered_by: order.actor.to_string(),
            received_at,
            acknowledged_at: None,
            verified_at: None,
            extended_at: None,
            extension_reason: None,
            closed_at: None,
            ending: None,
        };
        Ok(Stored::new(self.key(format!("{}{id}", Request::OPEN)), request))
    }

    /// The request that an order makes, unless the register has it already or nobody asked.
    fn request_for(&self, kind: Kind, order: &Order) -> Result<Option<Stored<Request>>> {
        if order.actor == Actor::Schedule || self.requests.iter().any(|request| request.kind == kind) {
            return Ok(None);
        }
        let mut request = self.new_request(kind, order, self.now)?;
        (request.acknowledged_at, request.verified_at) = (Some(self.now), Some(self.now));
        Ok(Some(request))
    }

    pub(crate) fn open_request(&mut self, kind: Kind, order: &Order) -> Result<()> {
        self.request_for(kind, order)?.map_or(Ok(()), |request| self.transaction.put(&request.key, &request.record))
    }

    /// For work that is asked for and finished in one call.
    pub(crate) fn answer_request(&mut self, kind: Kind, order: &Order) -> Result<()> {
        let request = self.request_for(kind, order)?;
        self.requests.extend(request);
        self.close_requests(&[kind], Ending::Done)
    }

    pub(crate) fn close_requests(&mut self, kinds: &[Kind], ending: Ending) -> Result<()> {
        let closing: Vec<_> = self.requests.extract_if(.., |request| kinds.contains(&request.kind)).collect();
        for Stored { key, revision, record } in closing {
            if revision.is_some() {
                self.transaction.discard(&key)?;
            }
            let closed = Request {
                subject: None,
                extension_reason: None,
                closed_at: Some(self.now),
                ending: Some(ending),
                ..record
            };
            self.transaction.put(&self.key(format!("{CLOSED}{}", closed.id)), &closed)?;
        }
        Ok(())
    }
}

/// Enters a request that came by mail or by phone. It starts no work.
pub async fn add(app: &Offramp, order: &Order, kind: Kind, received_at: Time) -> Result<Request> {
    if received_at > app.clock.now() {
        return Err(Refusal::BadRequest.because("A request cannot have been received in the future."));
    }
    retry_on_conflict(|| async {
        let mut state = SubjectState::read(app, &order.subject).await?;
        if let Some(open) = state.requests.iter().find(|request| request.kind == kind) {
            return Err(Refusal::Busy.because(format!("Request {} is still open for the same thing.", open.id)));
        }
        let mut request = state.new_request(kind, order, received_at)?;
        state.audit(
            "request_received",
            &order.actor,
            &[("request", request.id.clone()), ("received_at", rfc3339(received_at))],
        )?;
        let is_answered = match state.tombstone.state {
            State::Erased => true,
            State::Deleted => kind == Kind::Deletion,
            _ => false,
        };
        if is_answered {
            state.requests = vec![request.clone()];
            state.close_requests(&[kind], Ending::Done)?;
            (request.closed_at, request.ending) = (Some(state.now), Some(Ending::Done));
        } else {
            state.transaction.put(&request.key, &request.record)?;
        }
        state.commit().await.map(|()| request.record)
    })
    .await
}

#[derive(Debug, Clone)]
pub enum Mark {
    Acknowledged,
    Verified,
    /// The user is mailed the reason, through a job in the subject's partition.
    Extended {
        reason: String,
    },
}

pub async fn mark(app: &Offramp, id: &str, mark: &Mark, actor: &Actor) -> Result<Request> {
    let missing = || Refusal::NotFound.because(format!("No open request has the id `{id}`."));
    let open = open(app).await?;
    let subject = open
        .into_iter()
        .find(|request| request.id == id.trim())
        .and_then(|request| request.subject)
        .ok_or_else(missing)?;
    retry_on_conflict(|| async {
        let mut state = SubjectState::read(app, &subject).await?;
        let mut request = state.requests.iter().find(|request| request.id == id.trim()).cloned().ok_or_else(missing)?;
        let now = state.now;
        request.acknowledged_at.get_or_insert(now);
        let event = match mark {
            Mark::Acknowledged => "request_acknowledged",
            Mark::Verified => {
                request.verified_at.get_or_insert(now);
                "request_verified"
            }
            Mark::Extended { reason } => {
                extend(&mut request, reason, now)?;
                let letter = Letter::Extension { finish_by: request.finish_by(), reason: reason.trim().to_owned() };
                let identity = current_identity(app, &state, &subject).await?;
                state.note(identity.contacts.is_empty().then_some(NoteKind::Unmailable))?;
                state.mail(&identity, letter)?;
                "request_extended"
            }
        };
        state.audit(event, actor, &[("request", request.id.clone())])?;
        state.transaction.put(&request.key, &request.record)?;
        state.commit().await.map(|()| request.record)
    })
    .await
}

fn extend(request: &mut Request, reason: &str, now: Time) -> Result<()> {
    if reason.trim().is_empty() || reason.len() > LONGEST_REASON {
        return Err(
            Refusal::BadRequest.because(format!("An extension needs a reason, of at most {LONGEST_REASON} bytes."))
        );
    }
    if request.extended_at.is_some() {
        return Err(Refusal::TooLate.because("A request can be extended only once."));
    }
    if now > request.finish_by() {
        return Err(Refusal::TooLate.because(format!("It had to be extended by {}.", readable(request.finish_by()))));
    }
    (request.extended_at, request.extension_reason) = (Some(now), Some(reason.trim().to_owned()));
    Ok(())
}

/// By deadline.
pub async fn open(app: &Offramp) -> Result<Vec<Request>> {
    let mut requests = in_queue(app, DueQueue::OpenRequest, Time::MIN_UTC).await?;
    requests.sort_by_key(Request::finish_by);
    Ok(requests)
}

/// Those received at `since` or later, oldest first.
pub async fn closed(app: &Offramp, since: Time) -> Result<Vec<Request>> {
    in_queue(app, DueQueue::ClosedRequest, since).await
}

async fn in_queue(app: &Offramp, queue: DueQueue, since: Time) -> Result<Vec<Request>> {
    let keys: Vec<Key> = due(app, queue, since..=Time::MAX_UTC).await?.into_iter().map(|due| due.key).collect();
    let requests = concurrent::all(16, keys.iter().map(|key| app.state.get::<Request>(key)).collect()).await?;
    Ok(requests.into_iter().flatten().map(|request| request.record).collect())
}
