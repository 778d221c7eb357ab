//! Makes the decisions that need no I/O: what an action does to a row, how it is undone, what an export withholds, and
//! which change of state is allowed.

mod action;
mod captured;
mod change;
pub mod column;
mod cursor;
mod elements;
mod follower;
mod hold;
mod identity;
mod idle;
pub mod key_pattern;
mod leftovers;
mod link;
mod mention;
pub mod names;
mod note;
mod order;
pub mod order_of_deletion;
mod planner;
mod receipt;
mod redact;
mod request;
mod restored;
mod search;
mod secrets;
pub mod session;
mod tombstone;
mod transition;
mod undo;
mod withheld;
mod zip_names;

pub use action::{FixedValues, RowAction, Times};
pub use captured::{CapturedIdentity, DeletionCause};
pub use change::{Change, Edited, Effect};
pub use cursor::Cursor;
pub use follower::{Columns, Follower, ask_about_column, columns_in};
pub use hold::{Hold, Reason, Scope, has_flag};
pub use identity::{Identity, is_verified, listed_addresses, spellings};
pub use idle::{Idleness, Warning, idleness};
pub use leftovers::Leftovers;
pub use link::{Link, Purpose, Token};
pub use mention::{Matcher, Mention, Sign};
pub use note::{Note, NoteKind, for_the_user};
pub use order::Order;

pub use planner::{DeletionContext, RowPlanner, attributes_read};
pub use receipt::{DatasetLine, ProcessorLine, Receipt, SignedReceipt, lines_in_words, verifying_key};
pub use redact::Redaction;
pub use request::{Ending, Kind, Request};
pub use restored::{Replays, Restored, SignsOfDayZero};
pub use search::{Found, Lookups, Search};
pub use tombstone::{Chain, Counts, Deletion, Erasure, State, Tombstone};
pub use transition::{refuse_closed_way, refuse_dead_link, refuse_late_or_stale, refuse_while_restoring};
pub use withheld::{Scrubber, Withheld};
pub use zip_names::ZipNames;
