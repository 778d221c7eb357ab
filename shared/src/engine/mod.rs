//! Walking a subject's data, the ownership check, the hold check, and the one writer.

mod claims;
mod context;
mod flags;
mod held_files;
mod hold_check;
mod holders;
mod identity;
mod intent;
mod ownership;
mod parents;
mod record;
mod scans;
mod schema;
mod target;
mod walk;
mod writer;

pub use claims::{claimed_origins, claims_of_day_zero};
pub use context::Engine;
pub use flags::FlaggedSubjects;
pub use hold_check::HoldCheck;
pub use ownership::{Claimants, OtherSubjects};
pub use parents::Parents;
pub use record::{CASCADED, Journal};
pub use scans::Scans;
pub use schema::Ordered;
pub use target::Target;
pub use walk::{Page, SubjectData, Walk};
pub use writer::Writer;
