//! Outside systems. Each event for each processor is a job, so one that is down delays nothing else.

mod billing;
mod cognito;
mod http;
mod loops;
mod polar;
mod sign_in;
mod stripe;
mod supabase;
pub mod webhook;

use serde::{Deserialize, Serialize};

use sign_in::{Access, SignIn};

use crate::app::Offramp;
use crate::base::Result;
use crate::base::time::Time;
use crate::engine::HoldCheck;
use crate::policy::{Cancel, Processor, Service};
use crate::rules::{Deletion, Identity};
use crate::runner::{Run, Step, Stop};
use crate::state_table::{Key, Record};

/// In the order in which they can follow one change of state.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    Deleted,
    /// Day 0 of an erasure that has no grace period.
    Closing,
    DayZeroDone,
    Restored,
    /// Our own data is gone.
    Erased,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Notice {
    pub processor: String,
    pub event: Event,
    /// The same on every try.
    pub id: String,
    pub at: Time,
    pub identity: Identity,
    pub deletion: Option<Deletion>,
}

/// The last thing that a processor did for a subject.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outcome {
    pub processor: String,
    pub event: Event,
    pub outcome: String,
    pub at: Time,
    /// Subscriptions that we set to end with their period. A restore takes back only these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    ending: Vec<String>,
    /// Set while the identity is suspended by us.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    access_before: Option<Access>,
}

impl Outcome {
    pub(crate) const PREFIX: &str = "PROCESSOR#";

    /// Saves what a restore will need before the call is made. After a crash, our change could not be told from
    /// one that was there already.
    async fn write_ahead(&self, app: &Offramp, key: &Key) -> Result<()> {
        let mut transaction = app.state.transaction();
        transaction.put(key, &Self { outcome: "under way".to_owned(), ..self.clone() })?;
        transaction.commit().await
    }
}

impl Record for Outcome {
    const SEALED: bool = true;
}

/// One event for one processor.
struct Call<'a> {
    app: &'a Offramp,
    processor: &'a Processor,
    notice: &'a Notice,
}

/// What the processor does at the event, in words. `None` if nothing.
pub fn intent(processor: &Processor, event: Event) -> Option<&'static str> {
    match (&processor.service, event) {
        (Service::Cognito { on_delete, .. } | Service::Supabase { on_delete }, _) => {
            Some(match SignIn::at(event, *on_delete)? {
                SignIn::SignOut => "sign the user out",
                SignIn::Suspend => "suspend sign-in",
                SignIn::Resume => "allow sign-in again",
                SignIn::Delete => "delete the identity",
            })
        }
        (_, Event::DayZeroDone) => None,
        (Service::Stripe { cancel, .. } | Service::Polar { cancel, .. }, Event::Deleted | Event::Restored) => {
            match (cancel, event) {
                (Cancel::Now, Event::Deleted) => Some("cancel subscriptions now"),
                (Cancel::Now, _) => None,
                (Cancel::PeriodEnd, Event::Deleted) => Some("let subscriptions end with their period"),
                (Cancel::PeriodEnd, _) => Some("let subscriptions go on"),
            }
        }
        (Service::Polar { .. }, Event::Erased) => Some("cancel subscriptions now, and anonymise the customer"),
        (Service::Stripe { .. } | Service::Polar { .. }, _) => Some("cancel subscriptions now, and keep the customer"),
        (Service::Loops, _) => (event != Event::Restored).then_some("delete the contact"),
        (Service::Webhook { events }, _) => events.contains(&webhook::name_of(event)).then_some("call the webhook"),
    }
}

pub(crate) fn acts_on(processor: &Processor, event: Event) -> bool {
    intent(processor, event).is_some()
}

/// What would destroy something waits for a hold. Locking out and stopping payments do not.
fn destroys(service: &Service, event: Event) -> bool {
    match service {
        Service::Loops => true,
        Service::Stripe { .. } => false,
        _ => matches!(event, Event::Erased | Event::DayZeroDone),
    }
}

pub(crate) async fn notify(run: &mut Run<'_>, notice: Notice) -> Step {
    let app = run.app;
    let key = run.partition.key(format!("{}{}", Outcome::PREFIX, notice.processor));
    let last = run.partition.one::<Outcome>(&key.sort)?.map(|last| last.record);
    let mut outcome = Outcome {
        processor: notice.processor.clone(),
        event: notice.event,
        outcome: "not told, since the policy no longer asks for it".to_owned(),
        at: app.clock.now(),
        access_before: last.as_ref().and_then(|last| last.access_before),
        ending: last.map(|last| last.ending).unwrap_or_default(),
    };
    if let Some(processor) =
        app.policy.processors.iter().find(|it| it.name == notice.processor && acts_on(it, notice.event))
    {
        let mut hold_check = HoldCheck::for_subject(app, &notice.identity.subject, &run.flagged);
        if destroys(&processor.service, notice.event) && hold_check.covers_subject().await? {
            return Err(Stop::Held);
        }
        let call = &Call { app, processor, notice: &notice };
        let action = processor.service.sign_in().and_then(|on_delete| SignIn::at(notice.event, on_delete));
        outcome.outcome = match (&processor.service, action) {
            (Service::Cognito { user_pool, .. }, Some(action)) => {
                sign_in::act(call, &cognito::Cognito::new(call, user_pool), action, &key, &mut outcome).await?
            }
            (Service::Supabase { .. }, Some(action)) => {
                sign_in::act(call, &supabase::Supabase(call), action, &key, &mut outcome).await?
            }
            (Service::Stripe { customer, cancel }, _) => {
                billing::act(call, &stripe::Stripe(call), customer, *cancel, &key, &mut outcome).await?
            }
            (Service::Polar { customer, cancel }, _) => {
                billing::act(call, &polar::Polar(call), customer, *cancel, &key, &mut outcome).await?
            }
            (Service::Loops, _) => loops::delete_contact(call).await?,
            _ => webhook::tell(call).await?,
        }
        .to_owned();
    }
    let mut transaction = app.state.transaction();
    transaction.put(&key, &outcome)?;
    run.finish(transaction).await
}
