//! The released form of a processor, which knows only the kinds that the first release had.

use crate::model::{self, Cancel, DayZero, Placeholder, Secret, Template, WebhookEvent};

/// An outside system that holds data about a subject.
#[derive(Debug, Clone)]
pub struct Processor {
    pub name: String,
    pub service: Service,
    /// The kind of subject that the processor serves. It is `None` for a webhook, which hears of every kind.
    pub kind: Option<String>,
    pub url: Option<String>,
    pub secret: Option<Secret>,
    pub basis: Option<String>,
}

#[derive(Debug, Clone)]
pub enum Service {
    Cognito { user_pool: String, on_delete: DayZero },
    Supabase { on_delete: DayZero },
    Stripe { customer: Template, cancel: Cancel },
    Polar { customer: Template, cancel: Cancel },
    Loops,
    Webhook { events: Vec<WebhookEvent> },
}

impl Processor {
    pub fn serves(&self, kind: &str) -> bool {
        self.kind.as_deref().is_none_or(|served| served == kind)
    }

    /// Returns `None` for a kind of processor that [`Service`] cannot name.
    pub(super) fn of(processor: &model::Processor) -> Option<Self> {
        let model::Processor { name, service, kind, url, secret, basis } = processor.clone();
        let service = match service {
            model::Service::Cognito { user_pool, on_delete } => Service::Cognito { user_pool, on_delete },
            model::Service::Supabase { on_delete } => Service::Supabase { on_delete },
            model::Service::Stripe { customer, cancel } => Service::Stripe { customer, cancel },
            model::Service::Polar { customer, cancel } => Service::Polar { customer, cancel },
            model::Service::Loops => Service::Loops,
            model::Service::Webhook { events } => Service::Webhook { events },
            _ => return None,
        };
        Some(Self { name, service, kind, url, secret, basis })
    }
}

impl Service {
    /// Returns the value of `kind` in the policy.
    pub fn name(&self) -> &'static str {
        model::Service::from(self).name()
    }

    /// Returns what day 0 does to the sign-in identity, if this service holds that identity.
    pub fn sign_in(&self) -> Option<DayZero> {
        model::Service::from(self).sign_in()
    }

    pub fn placeholders(&self) -> Vec<&Placeholder> {
        match self {
            Self::Stripe { customer, .. } | Self::Polar { customer, .. } => customer.placeholders().collect(),
            _ => Vec::new(),
        }
    }
}

impl From<&Service> for model::Service {
    fn from(service: &Service) -> Self {
        match service.clone() {
            Service::Cognito { user_pool, on_delete } => Self::Cognito { user_pool, on_delete },
            Service::Supabase { on_delete } => Self::Supabase { on_delete },
            Service::Stripe { customer, cancel } => Self::Stripe { customer, cancel },
            Service::Polar { customer, cancel } => Self::Polar { customer, cancel },
            Service::Loops => Self::Loops,
            Service::Webhook { events } => Self::Webhook { events },
        }
    }
}

impl From<&Processor> for model::Processor {
    fn from(processor: &Processor) -> Self {
        let Processor { name, service, kind, url, secret, basis } = processor.clone();
        Self { name, service: (&service).into(), kind, url, secret, basis }
    }
}
