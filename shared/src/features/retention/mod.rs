//! Runs retention rules, and reports their results.

mod basis;
mod due_rows;
mod files;
pub mod review;
mod scan;
mod start;
mod state;
mod sweep;
pub mod unattended;

pub use scan::SharedScans;
pub use start::{start, start_on_schedule};
pub use state::{LastRun, last_approval, last_run, partition};
pub use sweep::{preview, run};
