//! Each command commits a change of state, with its audit event and its jobs. None touches the rows of a deletion.

mod confirm;
mod delete;
pub mod erase;
mod restore;
mod undelete;

pub use confirm::{ask_by_address, ask_to_confirm};
pub use delete::{check_link, delete};
pub use restore::restore;
pub use undelete::{deleted_rows, undelete};
