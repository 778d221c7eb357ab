//! Defines an order, which is a request to act on a subject.

use crate::base::time::Time;
use crate::base::{Actor, Subject};

/// Who wants something done, and to whom.
#[derive(Debug, Clone)]
pub struct Order {
    pub subject: Subject,
    pub actor: Actor,
    /// The cycle in which the link was mailed, if the order comes from a link. The link works only in that cycle,
    /// unless it leads to an export.
    pub cycle: Option<u32>,
    /// The session's verified address, if the order comes from a session. It is used when the profile has no address.
    pub address: Option<String>,
    /// The time at which the user last proved who they are, if the order comes from a session.
    pub signed_in_at: Option<Time>,
}

impl Order {
    pub fn new(subject: Subject, actor: Actor) -> Self {
        Self { subject, actor, cycle: None, address: None, signed_in_at: None }
    }
}
