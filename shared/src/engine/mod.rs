//! Walking a subject's data, the hold check, and the one writer.

mod hold_check;
mod walk;
mod writer;

pub use hold_check::{FlaggedSubjects, HoldCheck, add_lookups};
pub(crate) use walk::Parents;
pub use walk::{Cursor, Page, Walk};
pub use writer::{Journal, Target, Writer};
