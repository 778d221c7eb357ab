//! A subject's way from active to erased, and back while there is a way.
//!
//! ```text
//! active ──delete──▶ deleted ──────at purge_at──────────▶ erasing ──verified──▶ erased
//!    ▲                 │  └──────────── erase now ─────────▲
//!    └─── restoring ◀──┘            (also from active)
//! ```
//!
//! [`delete`], [`restore`] and [`erase()`] only commit the change of state, with its audit event and its
//! jobs. [`carry_out`] then runs those.

pub(crate) mod aftercare;
mod case;
mod confirm;
pub(crate) mod day_zero;
mod deletion;
mod dossier;
pub(crate) mod erase;
pub(crate) mod erasure;
pub(crate) mod journalled;
pub mod links;
pub(crate) mod members;
mod restoration;
mod status;
mod takeover;
pub(crate) mod treat;
mod undelete;
pub(crate) mod undo;

pub(crate) use case::{Case, current_identity};
pub(crate) use confirm::require_contact;
pub use confirm::{ask_by_address, ask_to_confirm};
pub use deletion::{check_link, delete};
pub(crate) use dossier::{Dossier, amend};
pub use erase::erase;
pub use members::require_owner;
pub use restoration::restore;
pub use status::{Standing, Status, carry_out, notes, status, subject_behind};
pub use undelete::{deleted_rows, undelete};

use crate::time::Time;
use crate::{Actor, Subject};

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
