//! Models processors, the outside systems that hold data about a subject.

use serde::{Deserialize, Serialize};

use super::Secret;
use super::api_call::Api;
use super::placeholder::Placeholder;
use super::selector::Selector;
use super::template::Template;

#[derive(Debug, Clone)]
pub struct Processor {
    pub name: String,
    pub service: Service,
    /// The kind of subject that the processor serves. It is `None` for a webhook, which gets events for every kind.
    pub kind: Option<String>,
    pub url: Option<String>,
    pub secret: Option<Secret>,
    pub basis: Option<String>,
}

#[derive(Debug, Clone)]
pub enum Service {
    Cognito { user_pool: String, on_delete: DayZero },
    Supabase { on_delete: DayZero },
    Clerk { on_delete: DayZero },
    Stripe { customer: Template, cancel: Cancel },
    Polar { customer: Template, cancel: Cancel },
    Loops,
    Webhook { events: Vec<WebhookEvent> },
    Http(Box<Api>),
}

/// What day 0 does to the sign-in identity.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DayZero {
    Keep,
    SignOut,
    Suspend,
    Delete,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cancel {
    Now,
    PeriodEnd,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WebhookEvent {
    Deleted,
    Restored,
    Erased,
    Export,
}

impl Processor {
    pub fn serves(&self, kind: &str) -> bool {
        self.kind.as_deref().is_none_or(|served| served == kind)
    }
}

impl Service {
    /// Returns the service's name as the policy writes it in `kind`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Cognito { .. } => "cognito",
            Self::Supabase { .. } => "supabase",
            Self::Stripe { .. } => "stripe",
            Self::Polar { .. } => "polar",
            Self::Loops => "loops",
            Self::Webhook { .. } => "webhook",
            Self::Clerk { .. } => "clerk",
            Self::Http(_) => "http",
        }
    }

    /// Returns what day 0 does to the sign-in identity, or `None` if the service holds no such identity.
    pub fn sign_in(&self) -> Option<DayZero> {
        match self {
            Self::Cognito { on_delete, .. } | Self::Supabase { on_delete } | Self::Clerk { on_delete } => {
                Some(*on_delete)
            }
            _ => None,
        }
    }

    pub fn placeholders(&self) -> Vec<&Placeholder> {
        match self {
            Self::Stripe { customer, .. } | Self::Polar { customer, .. } => customer.placeholders().collect(),
            _ => self.selectors().into_iter().flat_map(Selector::placeholders).collect(),
        }
    }

    /// Returns selectors that list the subject's values that the service's calls use, for the ownership check.
    pub fn selectors(&self) -> Vec<&Selector> {
        let Self::Http(api) = self else { return Vec::new() };
        api.operations().map(|(_, calls)| &calls.values).collect()
    }
}
