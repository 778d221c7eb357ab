//! Outside systems. Each event for each processor is a job, so one that is down delays nothing else.

mod adapter;
mod billing;
mod cognito;
mod event;
mod http;
mod loops;
mod polar;
mod sign_in;
mod stripe;
mod supabase;
pub mod webhook;

use crate::policy::{PolicyFile, Processor, Service};
pub use adapter::Call;
use adapter::{Adapter, Endpoint};
use billing::BillingAdapter;
use cognito::Cognito;
pub use event::{Event, Notice, Outcome};
use loops::Loops;
use polar::Polar;
use sign_in::SignInAdapter;
use stripe::Stripe;
use supabase::Supabase;
use webhook::Webhook;

/// A processor of the policy, with the code that talks to it.
pub struct Connected<'a> {
    pub endpoint: Endpoint<'a>,
    pub basis: Option<&'a str>,
    pub adapter: Box<dyn Adapter + 'a>,
}

/// The processors that hear of this kind of subject, in the policy's order.
pub fn serving<'a>(policy: &'a PolicyFile, kind: &str) -> Vec<Connected<'a>> {
    policy.processors.iter().filter(|processor| processor.serves(kind)).map(connect).collect()
}

pub fn named<'a>(policy: &'a PolicyFile, name: &str) -> Option<Connected<'a>> {
    policy.processors.iter().find(|processor| processor.name == name).map(connect)
}

/// What the processor does at the event, in words. `None` if nothing.
pub fn intent(processor: &Processor, event: Event) -> Option<&'static str> {
    connect(processor).adapter.intent(event)
}

fn connect(Processor { name, service, url, secret, basis, .. }: &Processor) -> Connected<'_> {
    let adapter: Box<dyn Adapter> = match service {
        Service::Cognito { user_pool, on_delete } => {
            Box::new(SignInAdapter { provider: Cognito { user_pool }, on_delete: *on_delete })
        }
        Service::Supabase { on_delete } => Box::new(SignInAdapter { provider: Supabase, on_delete: *on_delete }),
        Service::Stripe { customer, cancel } => Box::new(BillingAdapter { billing: Stripe, customer, cancel: *cancel }),
        Service::Polar { customer, cancel } => Box::new(BillingAdapter { billing: Polar, customer, cancel: *cancel }),
        Service::Loops => Box::new(Loops),
        Service::Webhook { events } => Box::new(Webhook { events }),
    };
    let endpoint = Endpoint { name, kind: service.name(), url: url.as_deref(), secret: secret.as_ref() };
    Connected { endpoint, basis: basis.as_deref(), adapter }
}
