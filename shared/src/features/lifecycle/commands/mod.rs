//! Holds the commands. Each commits a change of state together with its audit event and its jobs. The jobs, not the
//! commands, change a deleted subject's rows.

mod confirm;
mod delete;
pub mod erase;
mod reopen;
mod restore;
mod skip;
mod undelete;

pub use confirm::{ask_by_address, ask_to_confirm};
pub use delete::{check_link, delete};
pub use reopen::reopen;
pub use restore::restore;
pub use restore::start_restore;
pub use skip::skip;
pub use undelete::{deleted_rows, undelete};
