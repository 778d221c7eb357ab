//! Finds a subject's data and changes it safely.
//!
//! A job reads pages of rows with a [`Walk`], which leaves out what the ownership check says is someone else's. It
//! passes each page to a [`Writer`], which asks a [`HoldCheck`] before it changes anything. The mechanisms are
//! explained in `ownership.rs`, `hold_check.rs`, `writer.rs`, `intent.rs`, `overlaps.rs` and `migration.rs`.

mod claims;
mod context;
mod flags;
mod held_files;
mod hold_check;
mod holders;
mod identity;
mod intent;
mod journal;
mod large_objects;
mod migration;
mod order;
mod overlaps;
mod ownership;
mod parents;
mod record;
mod rekey;
mod retype;
mod scans;
mod schema;
mod target;
mod trial;
mod turns;
mod walk;
mod writer;

pub use claims::{claimed_origins, claims_of_day_zero, lost_origins};
pub use context::Engine;
pub use flags::FlaggedSubjects;
pub use hold_check::HoldCheck;
pub use journal::JournalReader;
pub use large_objects::may_keep_objects;
pub use migration::Followed;
pub use order::{Ordered, OrderedStep, Stage, unlinking_edits};
pub use overlaps::{Overlaps, may_overlap, whole_paths};
pub use ownership::{Claimants, OtherSubjects};
pub use parents::Parents;
pub use record::Journal;
pub use scans::Scans;
pub use target::Target;
pub use trial::{Rejection, TrialWriter};
pub use turns::{Turn, Turns};
pub use walk::{Page, SubjectData, Walk};
pub use writer::{CyclePart, Writer};
