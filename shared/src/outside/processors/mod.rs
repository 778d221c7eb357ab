//! Connects each processor in the policy to its adapter. A processor is an outside system that holds a subject's data.
//!
//! Each event for each processor is a separate job, so a processor that is down does not delay the others.

mod adapter;
mod billing;
mod clerk;
mod cognito;
mod connection;
mod event;
mod http;
mod loops;
mod polar;
mod sign_in;
mod stripe;
mod supabase;
pub mod webhook;

use adapter::Adapter;
pub use adapter::Call;
use billing::BillingAdapter;
use clerk::Clerk;
use cognito::Cognito;
use connection::Endpoint;
pub use connection::{Connection, HoldWatch};
pub use event::{Event, Notice, Outcome};
use http::Http;
use loops::Loops;
use polar::Polar;
use sign_in::SignInAdapter;
use stripe::Stripe;
use supabase::Supabase;
use webhook::Webhook;

use crate::model::{Policy, Processor, Service};

/// A processor of the policy, with the code that talks to it.
pub struct Connected<'a> {
    pub endpoint: Endpoint<'a>,
    /// The kind of subject that the processor serves. `None` means every kind.
    pub serves: Option<&'a str>,
    pub basis: Option<&'a str>,
    pub adapter: Box<dyn Adapter + 'a>,
}

pub fn all(policy: &Policy) -> impl Iterator<Item = Connected<'_>> {
    policy.processors.iter().map(connect)
}

/// Returns the processors that are told about this kind of subject.
pub fn serving<'a>(policy: &'a Policy, kind: &str) -> Vec<Connected<'a>> {
    all(policy).filter(|processor| processor.serves.is_none_or(|served| served == kind)).collect()
}

pub fn named<'a>(policy: &'a Policy, name: &str) -> Option<Connected<'a>> {
    all(policy).find(|processor| processor.endpoint.name == name)
}

pub fn connect(Processor { name, service, kind, url, secret, basis }: &Processor) -> Connected<'_> {
    let adapter: Box<dyn Adapter> = match service {
        Service::Cognito { user_pool, on_delete } => {
            Box::new(SignInAdapter { provider: Cognito { user_pool }, on_delete: *on_delete })
        }
        Service::Supabase { on_delete } => Box::new(SignInAdapter { provider: Supabase, on_delete: *on_delete }),
        Service::Stripe { customer, cancel } => Box::new(BillingAdapter { billing: Stripe, customer, cancel: *cancel }),
        Service::Polar { customer, cancel } => Box::new(BillingAdapter { billing: Polar, customer, cancel: *cancel }),
        Service::Clerk { on_delete } => Box::new(SignInAdapter { provider: Clerk, on_delete: *on_delete }),
        Service::Http(api) => Box::new(Http(api)),
        Service::Loops => Box::new(Loops),
        Service::Webhook { events } => Box::new(Webhook { events }),
    };
    let endpoint = Endpoint { name, kind: service.name(), url: url.as_deref(), secret: secret.as_ref() };
    Connected { endpoint, serves: kind.as_deref(), basis: basis.as_deref(), adapter }
}
