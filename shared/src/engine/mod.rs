//! Walking a subject's data, the hold check, and the one writer.

mod context;
mod flags;
mod hold_check;
mod identity;
mod record;
mod target;
mod walk;
mod writer;

pub use context::Engine;
pub use flags::FlaggedSubjects;
pub use hold_check::HoldCheck;
pub use record::Journal;
pub use target::Target;
pub(crate) use walk::Parents;
pub use walk::{Page, Walk};
pub use writer::Writer;
