//! A request to act on a subject.

use crate::base::time::Time;
use crate::base::{Actor, Subject};

/// Who wants something done, and to whom.
#[derive(Debug, Clone)]
pub struct Order {
    pub subject: Subject,
    pub actor: Actor,
    /// For a link: the cycle in which it was mailed. In any other it is dead.
    pub cycle: Option<u32>,
    /// For a session: its verified address, for when the profile has none.
    pub address: Option<String>,
    /// For a session: when the user last proved who they are.
    pub signed_in_at: Option<Time>,
}

impl Order {
    pub fn new(subject: Subject, actor: Actor) -> Self {
        Self { subject, actor, cycle: None, address: None, signed_in_at: None }
    }
}
