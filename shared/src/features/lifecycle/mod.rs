//! Takes a subject from active to erased, or back to active while a restore is still possible.
//!
//! ```text
//! active ──delete──▶ deleted ──────at purge_at──────────▶ erasing ──verified──▶ erased
//!    ▲                 │  └──────────── erase now ─────────▲
//!    └─── restoring ◀──┘            (also from active)
//! ```
//!
//! The `commands` only commit a change of state, with its audit event and its jobs. The `steps` are those jobs.

pub mod commands;
mod status;
pub mod steps;

pub use status::{Standing, notes, status, subject_behind};
