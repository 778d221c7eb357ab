//! Pure decisions: what an action does to a row, how it is undone, what an export withholds, and which change of
//! state is allowed.

mod action;
mod change;
mod identity;
mod link;
mod note;
mod receipt;
mod redact;
mod tombstone;

pub use action::{FixedValues, RowAction, Times};
pub use change::{Change, Edited, Effect};
pub use identity::Identity;
pub use link::{Link, Purpose};
pub use note::{Note, NoteKind};
pub use receipt::{DatasetLine, ProcessorLine, Receipt, SignedReceipt, public_key, receipt};
pub use redact::redact;
pub use tombstone::{Counts, Deletion, Erasure, State, Tombstone};
