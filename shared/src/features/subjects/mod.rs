//! What is known of one subject, in the state table and in the app.

mod capture;
pub mod members;
mod state;

pub use capture::{current_identity, require_contact};
pub use state::{SubjectState, retry_on_conflict};
