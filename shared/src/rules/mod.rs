//! Pure decisions: what an action does to a row, how it is undone, what an export withholds, and which change of
//! state is allowed.

mod action;
mod captured;
mod caveat;
mod change;
mod cursor;
mod hold;
mod identity;
pub mod key_pattern;
mod link;
mod mention;
pub mod names;
mod note;
mod order;
mod planner;
mod receipt;
mod redact;
mod request;
mod search;
mod secrets;
mod tombstone;
mod transition;
mod withheld;
mod zip_names;

pub use action::{FixedValues, RowAction, Times};
pub use captured::{CapturedIdentity, Cause};
pub use caveat::{Caveat, CaveatKind, Caveats, Leftovers, for_the_user};
pub use change::{Change, Edited, Effect};
pub use cursor::Cursor;
pub use hold::{Hold, Reason, Scope, has_flag};
pub use identity::{Identity, is_verified, listed_addresses, spellings};
pub use link::{Link, Purpose, Token};
pub use mention::{Matcher, Mention, Sign};
pub use note::{Note, NoteKind};
pub use order::Order;
pub use planner::{DeletionContext, RowPlanner};
pub use receipt::{DatasetLine, ProcessorLine, Receipt, SignedReceipt, verifying_key};
pub use redact::Redaction;
pub use request::{Ending, Kind, Request};
pub use search::{Found, Lookups, Search};
pub use tombstone::{Chain, Counts, Deletion, Erasure, State, Tombstone};
pub use transition::{refuse_closed_way, refuse_dead_link, refuse_late_or_stale, refuse_while_restoring};
pub use withheld::{Scrubber, Withheld};
pub use zip_names::ZipNames;
