//! How a stand-in for one vendor answers.

use serde_json::Value;

use super::{Answer, Call};

/// What sets one vendor apart.
pub struct Behaviour {
    /// Whether the call is made with this credential.
    pub authorises: fn(&Call, &str) -> bool,
    pub answer: fn(&mut Vec<Value>, &Call) -> Answer,
    /// Its way of saying 401, 409, 429, 500 and so on.
    pub error: fn(u16) -> Answer,
    /// Whether it repeats its first answer to an `Idempotency-Key`.
    pub replays: bool,
}

pub fn find<'a>(records: &'a mut [Value], id: &str) -> Option<&'a mut Value> {
    records.iter_mut().find(|record| record["id"] == id)
}
