//! Reads what the state table and the app's tables hold about one subject.

mod capture;
mod directory;
mod journals;
mod late_rows;
mod mailbox;
pub mod members;
mod state;

pub use capture::Remarks;
pub use capture::{current_identity, require_contact};
pub use directory::Directory;
pub use journals::{JournalCheck, check_journals, recently_restored};
pub use late_rows::{LateRows, late_rows};
pub use mailbox::is_still_a_contact;
pub use state::{SubjectState, retry_on_conflict};
