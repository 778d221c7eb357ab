//! Calls any HTTP API that the policy describes.

use std::collections::BTreeSet;

use async_trait::async_trait;
use serde_json::Value as Json;

use super::adapter::{Adapter, Call};
use super::event::{Event, Outcome};
use crate::base::address::normalised;
use crate::base::json_path::{identifier, value_at, values_at};
use crate::base::value::Value;
use crate::base::{Error, Fault, Result};
use crate::model::api_call::{Api, ApiCall, EventCalls, IdSearch};
use crate::model::call_text::Filling;
use crate::model::{Origin, Placeholder, Selector};
use crate::outside::reply::Reply;

pub struct Http<'a>(pub &'a Api);

/// The result of an event's calls. If the calls have different results, the variant listed last is reported.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Finding {
    /// The subject has no value to send.
    NoValue,
    NoRecord,
    /// The look-up listed records, but none of them matches the subject.
    OnlyOthers,
    Done,
    /// The service answered 202 and finishes the work later.
    Queued,
    /// The calls succeeded, but the look-up still lists records, so a later page may be hidden.
    DoneAndStillListing,
    QueuedAndStillListing,
}

impl Finding {
    fn still_listing(self) -> Self {
        match self {
            Self::Done => Self::DoneAndStillListing,
            Self::Queued => Self::QueuedAndStillListing,
            other => other,
        }
    }
}

#[async_trait]
impl Adapter for Http<'_> {
    fn intent(&self, event: Event) -> Option<&'static str> {
        self.operation(event).map(|_| "call the service")
    }

    /// Returns `true` for every event, because the policy does not say whether a call destroys data.
    fn destroys(&self, _: Event) -> bool {
        true
    }

    fn values(&self, event: Event) -> Option<&Selector> {
        self.operation(event).map(|operation| &operation.values)
    }

    async fn act(&self, call: &Call<'_>, _: &mut Outcome) -> Result<&'static str> {
        let Some(operation) = self.operation(call.notice.event) else {
            return Ok("nothing to do");
        };
        let selector = &operation.values;
        let mut finding = Finding::NoValue;
        for values in selector.bindings(&|placeholder| own_values(call, selector, placeholder))? {
            if values.len() == selector.placeholders().len() {
                let filling = Filling { secret: call.secret(), found: &Json::Null, values: &values };
                finding = finding.max(match &operation.lookup {
                    Some(lookup) => self.change_found(call, lookup, &operation.call, filling).await?,
                    None => self.change(call, &operation.call, filling).await?,
                });
            }
        }
        Ok(match (finding, call.claimed.is_empty()) {
            (Finding::NoValue, true) => "not called, since the subject has no value to be found by",
            (Finding::NoValue, false) => "not called, since another account has the value that it goes by",
            (_, false) => "called, but not for a value that another account has too",
            (Finding::NoRecord, _) => "the service has no such record",
            (Finding::OnlyOthers, _) => "no record on the look-up's first page matches; no later page was seen",
            (Finding::DoneAndStillListing, _) => {
                "done for each match on the look-up's first page; no later page was seen"
            }
            (Finding::QueuedAndStillListing, _) => {
                "queued for each match on the look-up's first page; no later page was seen"
            }
            (Finding::Done, _) => "done",
            (Finding::Queued, _) => "queued by the service, which finishes it later",
        })
    }
}

impl Http<'_> {
    fn operation(&self, event: Event) -> Option<&EventCalls> {
        match event {
            Event::Deleted | Event::Closing => self.0.on_delete.as_ref(),
            Event::Erased => self.0.on_erase.as_ref(),
            Event::DayZeroDone | Event::Restored => None,
        }
    }

    async fn change(&self, call: &Call<'_>, described: &ApiCall, filling: Filling<'_>) -> Result<Finding> {
        Ok(match self.send(call, described, filling).await? {
            Some(reply) if reply.status == 202 => Finding::Queued,
            Some(_) => Finding::Done,
            None => Finding::NoRecord,
        })
    }

    /// Looks up the subject's records and makes the `change` call for each.
    ///
    /// A reply may be the first of several pages, so the look-up is repeated until it shows no new match. If records
    /// stay on the first page, the later pages are never seen.
    async fn change_found(
        &self,
        call: &Call<'_>,
        lookup: &IdSearch,
        change: &ApiCall,
        filling: Filling<'_>,
    ) -> Result<Finding> {
        let mut seen = BTreeSet::new();
        let mut finding = Finding::NoRecord;
        while let Some(reply) = self.send(call, &lookup.call, filling).await? {
            let no_ids = || reply.failure("the look-up's reply has no id where `ids` says");
            let records = values_at(&reply.json, &lookup.records).ok_or_else(no_ids)?;
            let mut new = Vec::new();
            let is_listing = !records.is_empty() && lookup.records.contains("[]");
            for record in records {
                let id = value_at(record, &lookup.id);
                let is_new = seen.insert(identifier(id).ok_or_else(no_ids)?);
                let matches = matches(record, lookup, filling);
                match matches.ok_or_else(|| reply.failure("a listed record lacks a field that `matching` names"))? {
                    true => new.extend(is_new.then_some(id)),
                    false => finding = finding.max(Finding::OnlyOthers),
                }
            }
            if seen.len() > lookup.most {
                let most = lookup.most;
                return Err(reply.failure(format!(
                    "the look-up found more than `most` allows ({most} records); check that it lists only this \
                    subject's records"
                )));
            } else if new.is_empty() {
                return Ok(if is_listing { finding.still_listing() } else { finding });
            }
            for found in new {
                finding = finding.max(self.change(call, change, Filling { found, ..filling }).await?);
            }
        }
        Ok(finding)
    }

    /// Makes one call that the policy describes. Returns `None` if the service says that there is no such record.
    async fn send(&self, call: &Call<'_>, described: &ApiCall, filling: Filling<'_>) -> Result<Option<Reply>> {
        let name = format!("the call to `{}`", call.endpoint.name);
        let unsendable =
            || Error::service(&name, "a value cannot be sent because it is `.`, `..` or not text", Fault::Invalid);
        let url = described.url.url(filling).ok_or_else(unsendable)?;
        let mut request = call.clients.http.client()?.request(described.method.clone(), url);
        for (name, value) in &self.0.headers {
            request = request.header(name, value.text(filling).ok_or_else(unsendable)?);
        }
        if let Some((user, password)) = &self.0.basic_auth {
            request = request.basic_auth(user.text(filling).ok_or_else(unsendable)?, password.text(filling));
        }
        if let Some(body) = &described.body {
            request = request.json(&body.json(filling).ok_or_else(unsendable)?);
        }
        let reply = call.send(&name, request).await?;
        if described.gone.as_ref().is_some_and(|gone| gone.is_met_by(reply.status, &reply.json)) {
            return Ok(None);
        }
        let reply = reply.success()?;
        match described.ok.is_met_by(reply.status, &reply.json) {
            true => Ok(Some(reply)),
            false => Err(reply.failure(format!("its reply, HTTP {}, does not pass the test in `ok`", reply.status))),
        }
    }
}

/// Returns the subject's values for the placeholder, except those that another subject claims or the policy ignores.
fn own_values(call: &Call<'_>, selector: &Selector, placeholder: &Placeholder) -> Vec<Value> {
    let mut values = call.notice.identity.as_written(placeholder);
    values.retain(|value| {
        let text = Origin::text_of(value);
        !selector.ignores(&text) && !call.claimed.contains(&(placeholder.clone(), text))
    });
    values
}

/// Returns whether the record meets `matching`, or `None` if it lacks a field that `matching` names.
///
/// Mail addresses are compared without regard to case.
fn matches(record: &Json, lookup: &IdSearch, filling: Filling) -> Option<bool> {
    let comparable = |text: String| if text.contains('@') { normalised(&text) } else { text };
    lookup.matching.iter().try_fold(true, |so_far, (path, wanted)| {
        let wanted = comparable(wanted.text(filling)?);
        Some(
            so_far & values_at(record, path)?.into_iter().filter_map(identifier).map(comparable).any(|it| it == wanted),
        )
    })
}
