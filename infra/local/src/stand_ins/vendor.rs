//! What the stand-ins have in common: records, credentials, outages and idempotency keys.

use std::collections::HashMap;

use serde_json::Value;

use super::{Answer, Call};

/// What sets one vendor apart.
pub struct Behaviour {
    pub name: &'static str,
    /// Whether the call is made with this credential.
    pub authorises: fn(&Call, &str) -> bool,
    pub answer: fn(&mut Vec<Value>, &Call) -> Answer,
    /// Its way of saying 401, 409, 429, 500 and so on.
    pub error: fn(u16) -> Answer,
    /// Whether it repeats its first answer to an `Idempotency-Key`.
    pub replays: bool,
}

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
        let behaviour = call.vendor.behaviour();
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

pub fn find<'a>(records: &'a mut [Value], id: &str) -> Option<&'a mut Value> {
    records.iter_mut().find(|record| record["id"] == id)
}
