//! What the stand-ins have in common: records, credentials, outages and idempotency keys.

use std::collections::HashMap;

use serde_json::Value;

use super::behaviour::Behaviour;
use super::call::{Answer, Call};
use super::vendor::Vendor;
use super::{cognito, loops, polar, stripe, supabase, webhook};

#[derive(Debug, Clone)]
pub enum Mishap {
    /// The vendor's own error for this status. The call has no effect.
    Error(u16),
    /// Exactly this. The call has no effect.
    Answer(Answer),
    /// The call takes effect, and a gateway answers 502.
    AnswerLost,
    /// The call has no effect, and no answer ever comes.
    Silence,
}

/// Our account with one vendor.
#[derive(Default)]
pub struct Account {
    pub records: Vec<Value>,
    pub credentials: Vec<String>,
    pub is_down: bool,
    pub mishaps: Vec<(String, Mishap)>,
    first_answers: HashMap<String, Answer>,
}

impl Account {
    pub fn answer(&mut self, call: &Call) -> Option<Answer> {
        let behaviour = behaviour_of(call.vendor);
        if self.is_down {
            return Some((behaviour.error)(503));
        }
        if !self.credentials.iter().any(|credential| (behaviour.authorises)(call, credential)) {
            return Some((behaviour.error)(401));
        }
        let key = call.header("idempotency-key").filter(|_| behaviour.replays && call.operation == "POST");
        if let Some(first) = key.and_then(|key| self.first_answers.get(key)) {
            return Some(first.clone().with_header("idempotent-replayed", "true"));
        }
        let planned = self.mishaps.iter().position(|(operation, _)| *operation == call.operation);
        let mishap = planned.map(|position| self.mishaps.remove(position).1);
        let answer = match &mishap {
            Some(Mishap::Silence) => return None,
            Some(Mishap::Error(status)) => (behaviour.error)(*status),
            Some(Mishap::Answer(answer)) => answer.clone(),
            Some(Mishap::AnswerLost) | None => (behaviour.answer)(&mut self.records, call),
        };
        // A call that was turned away before it ran uses up no key. A 500 does.
        if let Some(key) = key.filter(|_| matches!(answer.status, 200 | 500)) {
            self.first_answers.insert(key.to_owned(), answer.clone());
        }
        Some(if matches!(mishap, Some(Mishap::AnswerLost)) { Answer::new(502, Value::Null) } else { answer })
    }
}

fn behaviour_of(vendor: Vendor) -> &'static Behaviour {
    match vendor {
        Vendor::Cognito => &cognito::BEHAVIOUR,
        Vendor::Supabase => &supabase::BEHAVIOUR,
        Vendor::Stripe => &stripe::BEHAVIOUR,
        Vendor::Polar => &polar::BEHAVIOUR,
        Vendor::Loops => &loops::BEHAVIOUR,
        Vendor::Webhook => &webhook::BEHAVIOUR,
    }
}
