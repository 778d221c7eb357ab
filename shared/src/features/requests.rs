//! Keeps the register of requests and their deadlines. A request closes in the transaction that finishes its work.

use super::subjects::{SubjectState, current_identity, retry_on_conflict};
use super::work::Letter;
use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::{Time, readable, rfc3339};
use crate::base::{Actor, Refusal, Result, concurrent};
use crate::features::subjects::{LateRows, late_rows};
use crate::rules::{Ending, Kind, NoteKind, Order, Request, State};
use crate::state_table::{DueQueue, Key, Stored};

const LONGEST_REASON: usize = 2000;
/// The sort key prefix of closed requests. They are history, so they are not read with the rest of the partition.
const CLOSED: &str = "ANSWERED#";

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

    /// Returns a new request for the order, or `None` if a request of this kind is open or a schedule gave the order.
    fn request_for(&self, kind: Kind, order: &Order) -> Result<Option<Stored<Request>>> {
        if order.actor == Actor::Schedule || self.requests.iter().any(|request| request.kind == kind) {
            return Ok(None);
        }
        let mut request = self.new_request(kind, order, self.now)?;
        request.acknowledged_at = Some(self.now);
        request.verified_at = Some(self.now);
        Ok(Some(request))
    }

    pub(crate) fn open_request(&mut self, kind: Kind, order: &Order) -> Result<()> {
        self.request_for(kind, order)?.map_or(Ok(()), |request| self.transaction.put(&request.key, &request.record))
    }

    /// Opens and closes a request at once, for work that is requested and finished in one call.
    pub(crate) fn answer_request(&mut self, kind: Kind, order: &Order) -> Result<()> {
        let request = self.request_for(kind, order)?;
        self.requests.extend(request);
        self.close_requests(&[kind], Ending::Done)
    }

    pub(crate) fn close_requests(&mut self, kinds: &[Kind], ending: Ending) -> Result<()> {
        let closing: Vec<_> = self.requests.extract_if(.., |request| kinds.contains(&request.kind)).collect();
        for Stored { key, revision, record } in closing {
            if revision.is_some() {
                self.transaction.discard(&key);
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
            return Err(Refusal::Busy.because(format!("Request {} is of the same kind and is still open.", open.id)));
        }
        let mut request = state.new_request(kind, order, received_at)?;
        state.audit(
            "request_received",
            &order.actor,
            &[("request", request.id.clone()), ("received_at", rfc3339(received_at))],
        )?;
        let is_answered = match state.tombstone.state {
            State::Erased => late_rows(&state, &order.subject).await? == LateRows::None,
            State::Deleted => kind == Kind::Deletion,
            _ => false,
        };
        if is_answered {
            state.requests = vec![request.clone()];
            state.close_requests(&[kind], Ending::Done)?;
            request.closed_at = Some(state.now);
            request.ending = Some(Ending::Done);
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
    let open = app.state.due(DueQueue::OpenRequest, Time::MIN_UTC..=Time::MAX_UTC).await?;
    let sort = format!("{}{}", Request::OPEN, id.trim());
    let key = open.into_iter().map(|due| due.key).find(|key| key.sort == sort).ok_or_else(missing)?;
    let subject =
        app.state.get::<Request>(&key).await?.and_then(|request| request.record.subject).ok_or_else(missing)?;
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
        return Err(Refusal::TooLate.because(format!(
            "It is too late to extend this request. It had to be extended by {}.",
            readable(request.finish_by())
        )));
    }
    request.extended_at = Some(now);
    request.extension_reason = Some(reason.trim().to_owned());
    Ok(())
}

/// Returns the open requests, earliest deadline first.
pub async fn open(app: &Offramp) -> Result<Vec<Request>> {
    let mut requests = in_queue(app, DueQueue::OpenRequest, Time::MIN_UTC).await?;
    requests.sort_by_key(Request::finish_by);
    Ok(requests)
}

/// Returns the closed requests that were received at `since` or later, oldest first.
pub async fn closed(app: &Offramp, since: Time) -> Result<Vec<Request>> {
    in_queue(app, DueQueue::ClosedRequest, since).await
}

async fn in_queue(app: &Offramp, queue: DueQueue, since: Time) -> Result<Vec<Request>> {
    let keys: Vec<Key> = app.state.due(queue, since..=Time::MAX_UTC).await?.into_iter().map(|due| due.key).collect();
    let requests = concurrent::all(16, keys.iter().map(|key| app.state.get::<Request>(key)).collect()).await?;
    Ok(requests.into_iter().flatten().map(|request| request.record).collect())
}
