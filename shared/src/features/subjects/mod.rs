//! What is known of one subject, in the state table and in the app.

mod capture;
pub mod members;
mod state;

pub use capture::{Case, current_identity};
pub use state::{Dossier, amend};
