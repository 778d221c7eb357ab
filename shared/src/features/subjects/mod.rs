//! What is known of one subject, in the state table and in the app.

mod capture;
pub mod members;
mod state;

pub use capture::{CapturedIdentity, current_identity};
pub use state::{SubjectState, retry_on_conflict};
